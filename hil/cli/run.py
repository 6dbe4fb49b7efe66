"""`hil run`."""

from typing import Annotated

import typer

from hil.cli.compiling import announcing_compilation
from hil.cli.options import JsonOption, LabArgument, SetOption
from hil.cli.output import progress_bar
from hil.cli.verdict import MaxBerOption, judge, show


def run(
    lab: LabArgument = "desk",
    backend: Annotated[
        str | None, typer.Option(metavar="loopback|iio", help="Radios to use.")
    ] = None,
    scheme: Annotated[str | None, typer.Option(metavar="S", help="Precoding scheme.")] = None,
    frames: Annotated[str | None, typer.Option(metavar="N", help="Data frames to send.")] = None,
    seed: Annotated[str | None, typer.Option(metavar="N", help="Seed of all chance.")] = None,
    max_ber: MaxBerOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Sound, precode, transmit, receive and count errors."""
    from hil.lab import load_lab

    flags = {"backend": backend, "link.scheme": scheme, "link.frames": frames, "seed": seed}
    given = [f"{key}={value}" for key, value in flags.items() if value is not None]
    loaded = load_lab(lab, [*(settings or ()), *given])

    from hil import link
    from radios.protocol import RadioError

    try:
        with announcing_compilation(), progress_bar("Frames", loaded.link.frames) as progress:
            result = link.run(loaded, progress=progress)
    except (RadioError, KeyboardInterrupt) as error:
        if partial := getattr(error, "result", None):
            show(partial, as_json)
        raise
    show(result, as_json)
    judge(result, max_ber)

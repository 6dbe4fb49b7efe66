"""`hil init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.options import SetOption
from hil.cli.output import note
from hil.errors import InputError


def init(
    preset: Annotated[
        str, typer.Argument(metavar="PRESET", help="desk, paper, or a lab file to start from.")
    ] = "desk",
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="Where to write it; - is stdout.")
    ] = Path("lab.toml"),
    settings: SetOption = None,
) -> None:
    """Write a commented lab file."""
    from hil.lab import load_lab
    from hil.lab.template import commented_toml

    if preset.endswith(".toml") and not Path(preset).exists():
        raise InputError(
            f"{preset}: there is no such lab to start from. To write one of that name: "
            f"hil init --out {shlex.quote(preset)}"
        )
    text = commented_toml(load_lab(preset, settings))
    if out == Path("-"):
        print(text, end="")
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    try:
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{out} exists, and is kept. Name another file with --out.") from None
    note(f"Wrote {out}. Run it with: hil run {shlex.quote(str(out))}")

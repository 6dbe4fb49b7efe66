"""`hil replay`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.compiling import announcing_compilation, importing, prepare_for_frames
from hil.cli.options import JsonOption, OutOption
from hil.cli.output import progress_bar
from hil.cli.run import showing_partial_result
from hil.cli.verdict import MaxBerOption, judge, show
from hil.errors import InputError


def replay(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH...",
            help="A run directory, a SigMF recording, or any IQ file. Several files are the "
            "antennas of one user.",
        ),
    ],
    lab: Annotated[
        str | None,
        typer.Option("--lab", metavar="LAB", help="What was sent, if no run recorded the file."),
    ] = None,
    user: Annotated[
        int | None, typer.Option(metavar="N", help="Where it was taken. Users count from 0.")
    ] = None,
    format: Annotated[
        str | None, typer.Option(metavar="cf32|ci16|ci8|cu8|...", help="Samples of a raw file.")
    ] = None,
    channels: Annotated[
        int | None, typer.Option(metavar="N", help="Antennas interleaved in a raw file; unset, 1.")
    ] = None,
    sample_rate: Annotated[
        str | None, typer.Option(metavar="HZ", help="Unset, the file's or else the lab's.")
    ] = None,
    center_frequency: Annotated[
        str | None, typer.Option(metavar="HZ", help="Unset, the file's. Replay checks either.")
    ] = None,
    out: OutOption = None,
    max_ber: MaxBerOption = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a receiver key, as in receiver.combiner=mrc, or any key of --lab. "
            "Repeatable.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Count the errors in a recording, ours or another program's."""
    prepare_for_frames()
    with importing():
        from hil.experiments import replay as replaying

    rate_hz, frequency_hz = _in_hertz(sample_rate, center_frequency)
    with (
        showing_partial_result(as_json),
        announcing_compilation(),
        progress_bar("Percent", 100) as progress,
    ):
        result = replaying.replay(
            paths,
            lab=lab,
            user=user,
            settings=settings,
            format=format,
            channels=channels,
            sample_rate_hz=rate_hz,
            center_frequency_hz=frequency_hz,
            out=out,
            progress=lambda share: progress(100 * share),
        )
    show(result, as_json)
    judge(replace(result, stopped=None), max_ber)  # its run's early end is no fault of a replay


def _in_hertz(sample_rate: str | None, center_frequency: str | None) -> list[float | None]:
    """With units, as in a lab file."""
    from hil.lab.readers import Quantity
    from hil.lab.units import HERTZ, SAMPLES_PER_SECOND

    values: list[float | None] = []
    for flag, text, reader in (
        ("--sample-rate", sample_rate, Quantity(SAMPLES_PER_SECOND, 20e3, 100e9)),
        ("--center-frequency", center_frequency, Quantity(HERTZ, 1e6, 1e12)),
    ):
        try:
            values.append(None if text is None else reader.read(text))
        except ValueError as error:
            raise InputError(f"{flag} {text}: {error}") from None
    return values

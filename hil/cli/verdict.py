"""How a run or a replay shows its result, and what it exits with."""

import math
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.output import console, note, print_json
from hil.errors import ExitCode

if TYPE_CHECKING:
    from hil.results import Result


def _a_rate(value: float | None) -> float | None:
    if value is not None and not (math.isfinite(value) and 0 <= value <= 1):
        raise typer.BadParameter(f"{value} is no error rate. It must be from 0 to 1, as in 1e-3.")
    return value


MaxBerOption = Annotated[
    float | None,
    typer.Option(
        "--max-ber",
        metavar="X",
        callback=_a_rate,
        help="Exit with 1 above this BER. Half the bits of a lost frame count as wrong.",
    ),
]


def show(result: "Result", as_json: bool) -> None:
    for warning in result.warnings:
        note(f"warning: {warning}")
    if as_json:
        print_json(result.to_dict())
    elif result.bits:
        _print_table(result)


def judge(result: "Result", max_ber: float | None) -> None:
    """Exit with 1 if there is no BER, or if it misses the limit."""
    if result.ber is None or result.ber_with_lost is None:
        complaint = f"no frames found: {result.stopped or 'no user decoded any data.'}"
    elif result.stopped:
        complaint = f"the link was lost: {result.stopped}"
    elif max_ber is not None and result.ber_with_lost > max_ber:
        lost = f", counting {result.frames_lost} lost frames" if result.frames_lost else ""
        complaint = f"the BER of {result.ber_with_lost:.3g}{lost} is above --max-ber {max_ber:g}"
    else:
        return
    note(f"error: {complaint}")
    raise typer.Exit(ExitCode.BER_MISSED)


def _print_table(result: "Result") -> None:
    from rich import box
    from rich.table import Table

    radios = "emulated radios" if result.emulated else result.backend
    table = Table(title=f"{result.scheme} on {radios}", box=box.SIMPLE_HEAD)
    for heading in ("User", "Stream", "Bits", "Errors", "BER", "EVM dB", "SINR dB"):
        table.add_column(heading, justify="right")
    for stream in result.streams:
        counts = (f"{n:,}" for n in (stream.user, stream.stream, stream.bits, stream.bit_errors))
        ratios = (_shown(value, ".1f") for value in (stream.evm_db, stream.sinr_db))
        table.add_row(*counts, _shown(stream.ber, ".2e"), *ratios)

    interval = f"95 % interval {result.ber_low:.2e} to {result.ber_high:.2e}"
    frames = f"{result.frames_decoded} of {result.frames_sent} decoded, {result.frames_lost} lost"
    if result.frames_lost:
        frames += f"; BER with the lost ones {result.ber_with_lost:.2e}"
    lines = [f"BER     {result.ber:.2e} ({interval})", f"Frames  {frames}"]
    if bus := result.fronthaul:
        saving = f"{abs(bus['saving']):.1%} {'less' if bus['saving'] >= 0 else 'more'} than ezf"
        lines.append(f"Bus     {bus['total']:,.0f} real values a subcarrier and frame, {saving}")
    screen = console()
    screen.print(table)
    screen.print("\n".join(lines), soft_wrap=True)


def _shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)

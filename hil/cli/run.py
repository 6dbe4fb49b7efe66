"""`hil run`."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli import options as o
from hil.cli.air_settings import warn_if_air_is_set_in_vain
from hil.cli.compiling import (
    announcing_compilation,
    compiling_side_by_side,
    importing,
    prepare_for_frames,
)
from hil.cli.output import note, progress_bar
from hil.cli.ranks import follow_quietly, leading
from hil.cli.verdict import MaxBerOption, judge, show
from hil.errors import InputError
from hil.link.runtime.mpi.launcher import has_other_ranks, is_follower, require_one_rank_each

SECONDS_IN = {"min": 60, "h": 3600}


@dataclass(frozen=True)
class Flags:
    """Those of `run` and `compare` that are no lab key."""

    duration: str | None
    out: Path | None
    record_tx: bool
    live: bool
    port: int | None
    send: Path | None
    attempts: int | None
    max_ber: float | None
    as_json: bool


def run(
    lab: o.LabArgument = "desk",
    backend: o.BackendOption = None,
    scheme: Annotated[str | None, typer.Option(metavar="S", help="Precoding scheme.")] = None,
    frames: Annotated[str | None, typer.Option(metavar="N", help="Data frames to send.")] = None,
    duration: o.DurationOption = None,
    seed: o.SeedOption = None,
    out: o.OutOption = None,
    record_tx: o.RecordTxOption = False,
    live: o.LiveOption = False,
    port: o.PortOption = None,
    send: o.SendOption = None,
    attempts: o.AttemptsOption = None,
    max_ber: MaxBerOption = None,
    settings: o.SetOption = None,
    as_json: o.JsonOption = False,
) -> None:
    """Sound, precode, transmit, receive and count errors."""
    keys = {"backend": backend, "link.scheme": scheme, "link.frames": frames, "seed": seed}
    flags = Flags(duration, out, record_tx, live, port, send, attempts, max_ber, as_json)
    transmit(lab, settings, keys, flags)


def transmit(
    source: str,
    settings: list[str] | None,
    keys: Mapping[str, str | None],
    flags: Flags,
    schemes: str | None = None,
) -> None:
    """Run the lab, or compare `schemes` in it. The `keys` that are given win over `settings`."""
    prepare_for_frames()
    if is_follower():
        return follow_quietly()

    with importing():
        from hil.lab import load_lab, parse_settings
        from hil.lab.sections import ITERATIVE

    # The lab's own scheme takes no turn, so it must not be the one to refuse link.iterations.
    iterative = [name for name in (schemes or "").split(",") if name in ITERATIVE]
    given = [f"link.scheme={name}" for name in iterative[:1]]
    given += [f"{key}={value}" for key, value in keys.items() if value is not None]
    with showing_partial_result(flags.as_json), leading():
        lab = load_lab(source, [*(settings or ()), *given])
        duration_s = read_duration(flags.duration, keys["link.frames"])
        require_one_rank_each(len(lab.bcu_sizes))
        warn_if_air_is_set_in_vain(lab, settings)
        # A file takes the frames that it needs, unless the command itself sets a limit.
        is_counted = "link.frames" in parse_settings([*(settings or ()), *given])
        frames = lab.link.frames if not duration_s and (is_counted or not flags.send) else None
        if flags.live and frames and keys["link.frames"] is None:
            note(f"This ends after {lab.link.frames} frames. To watch on, add --duration inf.")

        with importing():
            from hil.experiments import compare as comparing
            from hil.experiments import run as running

        names = () if schemes is None else comparing.read_schemes(lab, schemes)
        total = frames and frames * max(1, len(names))
        helping = nullcontext() if has_other_ranks() else compiling_side_by_side(lab.link.scheme)
        with announcing_compilation(), helping, progress_bar("Frames", total) as progress:
            options: dict[str, Any] = {
                "out": flags.out,
                "record_tx": flags.record_tx,
                "progress": progress,
                "duration_s": duration_s,
                "frames": frames,
                "send": flags.send,
                "attempts": flags.attempts,
                "live": flags.live,
                "port": flags.port or 0,
            }
            if names:
                result = comparing.compare(lab, names, **options)._whole
            else:
                result = running.run(lab, **options)
    show(result, flags.as_json)
    judge(result, flags.max_ber)


def read_duration(text: str | None, frames: str | None) -> float | None:
    """In seconds."""
    from hil.lab.units import SECONDS

    if text is None:
        return None
    if frames is not None:
        raise InputError("--duration takes the place of --frames. Give one of them.")
    if (plain := text.strip().lower()) == "inf":
        return math.inf
    unit = next((unit for unit in SECONDS_IN if plain.endswith(unit)), "")
    seconds = SECONDS.parse(plain.removesuffix(unit))
    if seconds is None or seconds <= 0:
        raise InputError(f"--duration {text}: must be inf, or above 0, as in 60s, 5min or 2h.")
    return seconds * SECONDS_IN.get(unit, 1)


@contextmanager
def showing_partial_result(as_json: bool) -> Iterator[None]:
    """Whatever ends a run brings along what had been counted."""
    try:
        yield
    except BaseException as error:
        if partial := getattr(error, "result", None):
            show(partial, as_json)
        raise

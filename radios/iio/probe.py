"""Asks radios what they are and how fast their links go, without tuning or transmitting."""

import errno
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from radios.iio import library
from radios.iio.address import check_addresses, no_answer
from radios.iio.board import Board, Identity, check_identities
from radios.iio.buffers import SampleBuffer, needed_bytes_per_s, rated_bytes_per_s
from radios.iio.parallel import on_each
from radios.iio.streams import describe_failure
from radios.iio.testbed import STEP_S
from radios.protocol import RadioError, RadioSettingError, RadioSpec, Tuning

# A megabyte for each antenna: tens of milliseconds on USB 2.0.
TIMED_BLOCKS = 8
TIMED_BLOCK_SAMPLES = 32768


@dataclass(frozen=True)
class RadioProbe:
    """What one radio said."""

    spec: RadioSpec
    needed_bytes_per_s: float
    identity: Identity | None = None  # None if it does not answer
    problem: RadioError | RadioSettingError | None = None  # what `open_iio` would raise
    rated_bytes_per_s: float | None = None  # what this kind of link is known to sustain
    measured_bytes_per_s: float | None = None  # towards the host, with all radios sending at once

    @property
    def answers(self) -> bool:
        return self.identity is not None

    @property
    def link_suffices(self) -> bool | None:
        """By the measurement if there is one, else by the rating; None if there is neither."""
        capacity = self.measured_bytes_per_s or self.rated_bytes_per_s
        return None if capacity is None else self.needed_bytes_per_s <= capacity


def probe_radios(
    specs: Sequence[RadioSpec], tuning: Tuning, *, uplink: bool = False, measure: bool = True
) -> list[RadioProbe]:
    """One probe for each spec. Raises only for a bad address or a missing libiio."""
    check_addresses(specs)
    library.load("iio")
    boards: list[Board] = []
    problems: dict[RadioSpec, RadioError | RadioSettingError] = {}
    for spec, outcome in zip(specs, on_each(specs, _connect, STEP_S), strict=True):
        try:
            if not outcome.done():
                raise no_answer(spec, OSError(errno.ETIMEDOUT, "no reply"))
            boards.append(outcome.result())
            sound = [board for board in boards if board.spec not in problems]
            check_identities([(board.spec, board.identity) for board in sound])
        except (RadioError, RadioSettingError) as error:
            # A traceback would hold every connection open, and USB takes only one.
            problems[spec] = error.with_traceback(None)
    identities = {board.spec: board.identity for board in boards}
    speeds = _measure_links([b for b in boards if b.spec not in problems]) if measure else {}
    return [
        RadioProbe(
            spec,
            needed_bytes_per_s(tuning.sample_rate_hz, spec.antennas, uplink=uplink),
            identities.get(spec),
            problems.get(spec),
            rated_bytes_per_s(identities[spec]) if spec in identities else None,
            speeds.get(spec),
        )
        for spec in specs
    ]


def _connect(spec: RadioSpec) -> Board:
    began = time.monotonic()
    try:
        return Board(spec)
    except OSError as error:
        raise RadioError(describe_failure(spec, error, time.monotonic() - began)) from None


def _measure_links(boards: Sequence[Board]) -> dict[RadioSpec, float]:
    """Empty full kernel queues, so that the link sets the pace and not the sample rate.

    All at once, since radios on one hub share its bandwidth.
    """
    filled = {
        board.spec: outcome.result()
        for board, outcome in zip(boards, on_each(boards, _fill, STEP_S), strict=True)
        if outcome.done() and not outcome.exception()
    }
    speeds = {
        spec: outcome.result()
        for spec, outcome in zip(filled, on_each([*filled.values()], _drain, STEP_S), strict=True)
        if outcome.done() and not outcome.exception()
    }
    on_each(
        [board for board in boards if board.spec in speeds], Board.restore_kernel_buffers, STEP_S
    )
    return speeds


def _fill(board: Board) -> SampleBuffer:
    buffer = SampleBuffer(
        board,
        board.spec.antennas,
        TIMED_BLOCK_SAMPLES,
        transmit=False,
        kernel_blocks=TIMED_BLOCKS + 1,  # libiio keeps one for itself
    )
    with suppress(OSError):  # then draining fails too, and closes the buffer
        rate_hz = float(board.adc.find_channel("voltage0").attrs["sampling_frequency"].value)
        time.sleep(TIMED_BLOCKS * TIMED_BLOCK_SAMPLES / rate_hz)
    return buffer


def _drain(buffer: SampleBuffer) -> float:
    try:
        began = time.perf_counter()
        moved_bytes = sum(buffer.pull().nbytes for _ in range(TIMED_BLOCKS))
        return moved_bytes / (time.perf_counter() - began)
    except OSError:
        buffer.cancel()
        raise
    finally:
        buffer.close()

"""The recent past of a running link. Its size depends on neither the run nor the browser."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.metrics.spectrum import BINS
from dsp.receiver.user import UserFrame
from hil.lab import Lab
from hil.lab.waveform import frame_layout
from hil.results import events as e
from hil.results.schedule import Schedule
from hil.results.score import FrameScore
from radios.protocol import Words

STEP_S = 0.5  # of one point in the charts over time
HISTORY_S = 60
CONSTELLATION_SYMBOLS = 3  # OFDM symbols of the latest frame
MOST_WARNINGS = 50
TILE_S = 2  # over which the tiles average


@dataclass(frozen=True)
class Latest:
    """The last frame that one user decoded from one scheme."""

    at_s: float
    symbols: NDArray[np.complex64]  # (streams, points)
    leakage: NDArray[np.float64]  # (streams, all streams)
    sinr_db: NDArray[np.float64]  # (streams,)


@dataclass(frozen=True)
class BlockTotals:
    """The code blocks of all users and schemes up to a moment, those of lost frames included."""

    at_s: float = 0
    blocks: int = 0
    failed: int = 0


@dataclass(frozen=True)
class Recent:
    """What a monitor holds. Times are seconds of the wall clock since it began."""

    now_s: float = 0
    # By step, then by scheme: (users, 3), the frames and the sums of their SINR in dB and BER.
    steps: dict[int, dict[str, NDArray[np.float64]]] = field(default_factory=dict)
    latest: dict[tuple[str, int], Latest] = field(default_factory=dict)  # by scheme and user
    soundings: dict[int, tuple[float, UserFrame]] = field(default_factory=dict)  # by user
    words: dict[int, Words] = field(default_factory=dict)  # by user: a block that it received
    radios: Sequence[Mapping[str, Any]] = ()  # as in a result
    timing: Mapping[str, Any] = field(default_factory=dict)  # as in a result
    findings: Sequence[str] = ()  # the warnings of the result so far
    warnings: Sequence[str] = ()  # those that Python raised
    frames_sent: int = 0  # to each user
    frames_decoded: int = 0  # summed over users
    block_totals: Sequence[BlockTotals] = (BlockTotals(),)  # the last, and back to TILE_S before it


class Monitor:
    """A subscriber that only stores. What takes time is left to whoever asks for `recent`."""

    def __init__(
        self, lab: Lab, schedule: Schedule, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.lab = lab
        self.layout = frame_layout(lab)
        self.schedule = schedule
        self._clock, self._began = clock, clock()
        self._lock = threading.Lock()
        self._held = Recent()
        self._warnings: deque[str] = deque(maxlen=MOST_WARNINGS)
        self._loudest: dict[int, tuple[int, float]] = {}  # by user: the step, and the block's level

    def __call__(self, event: e.Event) -> None:
        match event:
            case e.Opened(radios, warnings):
                self._update(radios=[*map(asdict, radios)], findings=warnings)
            case e.FrameSent(scheme=str()):
                self._update(frames_sent=self._held.frames_sent + 1)
            case e.Received(user, words):
                self._receive(user, words)
            case e.FrameScored(user, frame, score):
                self._count(user, frame, score)
            case e.InterimResult(result):
                self._update(radios=result.radios, timing=result.timing, findings=result.warnings)
                if result.coded:
                    self._note_blocks(result.coded)

    def warn(self, warning: str) -> None:
        with self._lock:
            if warning not in self._warnings:
                self._warnings.append(warning)

    def recent(self) -> Recent:
        """A copy that the link no longer changes."""
        with self._lock:
            held = self._held
            return replace(
                held,
                now_s=self._clock() - self._began,
                steps={
                    step: {scheme: sums.copy() for scheme, sums in schemes.items()}
                    for step, schemes in held.steps.items()
                },
                latest=dict(held.latest),
                soundings=dict(held.soundings),
                words=dict(held.words),
                warnings=tuple(self._warnings),
            )

    def _receive(self, user: int, words: Words) -> None:
        """Of each step, the loudest block is kept, since idle slots say nothing of the level."""
        if len(words) < BINS:
            return
        step, level = self._step(), float(np.abs(words[::64]).mean())
        if (step, level) >= self._loudest.get(user, (0, 0)):
            self._loudest[user] = step, level
            kept = words[: self.layout.frame_samples].copy()
            with self._lock:
                self._held.words[user] = kept

    def _count(self, user: int, frame: UserFrame, score: FrameScore | None) -> None:
        now_s = self._clock() - self._began
        with self._lock:
            if frame.intact:
                self._held.soundings[user] = now_s, frame
        if score is None or frame.payload is None:
            return
        scheme, step = self.schedule.scheme_of(score.number), self._step()
        symbols = frame.payload.symbols[:, -CONSTELLATION_SYMBOLS:].reshape(len(score.sinr_db), -1)
        figures = 1, score.sinr_db.mean(), score.bit_errors.mean() / self.layout.stream_bits
        with self._lock:
            held = self._held
            held.latest[scheme, user] = Latest(now_s, symbols, frame.payload.leakage, score.sinr_db)
            sums = held.steps.setdefault(step, {})
            sums.setdefault(scheme, np.zeros((self.lab.users, 3)))[user] += figures
            while (oldest := next(iter(held.steps))) < step - HISTORY_S / STEP_S:
                del held.steps[oldest]
            self._held = replace(held, frames_decoded=held.frames_decoded + 1)

    def _note_blocks(self, coded: Mapping[str, Any]) -> None:
        latest = BlockTotals(self._clock() - self._began, coded["blocks"], coded["block_errors"])
        totals = [*self._held.block_totals, latest]
        while latest.at_s - totals[1].at_s >= TILE_S:
            del totals[0]
        self._update(block_totals=totals)

    def _step(self) -> int:
        return int((self._clock() - self._began) / STEP_S)

    def _update(self, **values: Any) -> None:
        with self._lock:
            self._held = replace(self._held, **values)

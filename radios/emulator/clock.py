"""Moves the air: on demand in virtual time, or at the pace of the wall clock."""

import heapq
import itertools
import threading
import time
from collections.abc import Callable, Sequence
from typing import Literal

from radios.air import Air
from radios.emulator.radio import EmulatedRadio
from radios.emulator.streams import STEP_SAMPLES, ReceiveStream, Stream

ClockKind = Literal["virtual", "wall"]
LONGEST_CATCH_UP_S = 0.02  # an emulator that falls further behind runs slow, and does not race


class Clock:
    """Time passes only while a buffer is open. Hold `changed` to call any method but `run`.

    A virtual clock steps when a client is waiting and no stream would get a gap. Steps have one
    size, so the samples depend on what clients send, and not on when they send it.
    """

    def __init__(self, air: Air, radios: Sequence[EmulatedRadio], kind: ClockKind) -> None:
        self.changed = threading.Condition()
        self.stopped = False
        self._air = air
        self._radios = radios
        self._virtual = kind == "virtual"
        self._start = air.time
        self._stepped_at = 0.0
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()

    @property
    def time_s(self) -> float:
        return (self._air.time - self._start) / self._air.tuning.sample_rate_hz

    def schedule(self, time_s: float, event: Callable[[], None]) -> None:
        """Call `event` before the first step that starts at `time_s` or later."""
        heapq.heappush(self._events, (time_s, next(self._order), event))

    def wait_until(self, done: Callable[[], bool]) -> None:
        """Let time pass until `done()`, or until the emulator stops."""
        began = time.monotonic()
        while not (done() or self.stopped):
            if not self._virtual:
                self.changed.wait()
                continue
            patience_s = max((s.patience_s for s in self._streams() if not s.ready), default=0)
            remaining_s = max(began, self._stepped_at) + patience_s - time.monotonic()
            if remaining_s > 0:
                self.changed.wait(remaining_s)
            else:
                self._step()

    def fill_receivers(self) -> None:
        """Between two settings a real kernel fills its buffers, so the next samples are old."""
        while self._virtual and self._can_record_without_gaps():
            self._step()

    def run(self) -> None:
        """The thread of the wall clock."""
        step_s = STEP_SAMPLES / self._air.tuning.sample_rate_hz
        due = 0.0
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.stopped or self._streams())
                if self.stopped:
                    return
                self._step()
            due = max(due + step_s, time.monotonic() - LONGEST_CATCH_UP_S)
            time.sleep(max(due - time.monotonic(), step_s / 20))  # always let clients in

    def stop(self) -> None:
        self.stopped = True
        self.changed.notify_all()

    def _streams(self) -> list[Stream]:
        return [stream for radio in self._radios for stream in radio.streams]

    def _can_record_without_gaps(self) -> bool:
        streams = self._streams()
        listening = any(isinstance(s, ReceiveStream) and s.shallow and s.ready for s in streams)
        return listening and all(stream.ready or not stream.patience_s for stream in streams)

    def _step(self) -> None:
        while self._events and self._events[0][0] <= self.time_s:
            heapq.heappop(self._events)[2]()
        self._air.advance(STEP_SAMPLES)
        self._stepped_at = time.monotonic()
        self.changed.notify_all()

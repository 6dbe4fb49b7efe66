"""One thread for each stream, so that a slow radio starves no other."""

import errno
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

from radios.iio.address import TIMEOUT_S, label
from radios.iio.buffers import SampleBuffer
from radios.protocol import RadioError, RadioSpec, Words
from radios.word_queue import WordQueue

LEAD_BLOCKS = 20  # about 0.1 s: the longest pause of the caller that leaves no gap
UNREAD_BLOCKS = 1024  # about 5 s; a receiver that nobody reads overflows rather than fill memory
BLOCKS_PER_GAP_CHECK = 4  # each check is two round trips
STOP_S = 1.0  # after this, a transfer under way is cancelled

Result = TypeVar("Result")


class Flow:
    """What the streams of one testbed share: a lock, the first failure, and their pace."""

    def __init__(self, block_samples: int) -> None:
        self.block_samples = block_samples
        self.lead_samples = LEAD_BLOCKS * block_samples
        self.changed = threading.Condition()
        self.failure: str | None = None
        self.senders: list[Sender] = []
        self.receivers: list[Receiver] = []

    def fail(self, message: str) -> None:
        """End every stream's thread, and make the caller's reads and writes raise."""
        with self.changed:
            self.failure = self.failure or message
            self.changed.notify_all()

    def wait_for(self, ready: Callable[[], bool]) -> None:
        """For the caller, holding the lock: any radio's failure ends the wait."""
        self.changed.wait_for(lambda: self.failure or ready())
        if self.failure:
            raise RadioError(self.failure)

    def written(self) -> int | None:
        """The samples that every transmitter has been given."""
        return min((sender.written for sender in self.senders), default=None)


class Stream(ABC):
    """Moves blocks between a queue and a radio's buffer, and counts the gaps."""

    def __init__(self, flow: Flow, spec: RadioSpec) -> None:
        self.gaps = 0
        self.failed = False
        self.buffer: SampleBuffer | None = None
        self._flow = flow
        self._spec = spec
        self._queue = WordQueue(spec.antennas)
        self._buffer_in_use = threading.Lock()
        self._thread = threading.Thread(target=self._run, name=spec.name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self, *, link_is_up: bool) -> None:
        """Destroy the buffer, without the flow's lock: an interrupted caller may hold that."""
        if self.buffer is None:
            return
        # libiio prints errors about a cancelled transfer, so a healthy one gets time to end.
        idle = link_is_up and self._buffer_in_use.acquire(timeout=STOP_S)
        if not idle or self.failed:
            self.buffer.cancel()
        if not idle:
            self._buffer_in_use.acquire()
        self.buffer.close()
        self.buffer = None
        self._buffer_in_use.release()

    @abstractmethod
    def _is_due(self) -> bool:
        """Whether to move a block now. Called with the flow's lock held."""

    @abstractmethod
    def _move_block(self) -> None: ...

    def _use_buffer(self, action: Callable[[SampleBuffer], Result]) -> Result:
        with self._buffer_in_use:
            if self.buffer is None:
                raise OSError(errno.EBADF, "closed")
            try:
                return action(self.buffer)
            except OSError:
                self.failed = True
                raise

    def _run(self) -> None:
        blocks = 0
        while self._wait_until_due():
            began = time.monotonic()
            try:
                self._move_block()
                blocks += 1
                if blocks % BLOCKS_PER_GAP_CHECK == 0 and self._use_buffer(SampleBuffer.had_gap):
                    # The first check only clears what the wait for the start left behind.
                    self.gaps += blocks > BLOCKS_PER_GAP_CHECK
            except Exception as error:  # whatever it is, the caller must not wait for ever
                self._flow.fail(describe_failure(self._spec, error, time.monotonic() - began))

    def _wait_until_due(self) -> bool:
        flow = self._flow
        with flow.changed:
            flow.changed.wait_for(lambda: flow.failure or self._is_due())
            return not flow.failure


class Sender(Stream):
    def __init__(self, flow: Flow, spec: RadioSpec) -> None:
        super().__init__(flow, spec)
        self.written = 0
        flow.senders.append(self)

    def write(self, words: Words) -> None:
        """Waits while the radio is far behind, so a stall is noticed before it is on the air."""
        flow = self._flow
        with flow.changed:
            flow.wait_for(lambda: not self._is_behind())
            self._queue.put(words)
            self.written += len(words)
            flow.changed.notify_all()

    def _is_behind(self) -> bool:
        return len(self._queue) > self._flow.lead_samples // 4 and self._thread.is_alive()

    def _is_due(self) -> bool:
        return len(self._queue) >= self._flow.block_samples

    def _move_block(self) -> None:
        with self._flow.changed:
            if self._is_behind():  # waking every thread for every block would cost too much
                self._flow.changed.notify_all()
            block = self._queue.take(self._flow.block_samples)
        self._use_buffer(lambda buffer: buffer.push(block))


class Receiver(Stream):
    def __init__(self, flow: Flow, spec: RadioSpec) -> None:
        super().__init__(flow, spec)
        self._asked = 0
        self._fetched = 0
        flow.receivers.append(self)

    def read(self, samples: int) -> Words:
        flow = self._flow
        with flow.changed:
            self._asked = self._fetched - len(self._queue) + samples
            flow.changed.notify_all()
            flow.wait_for(lambda: len(self._queue) >= samples)
            return self._queue.take(samples)

    def _is_due(self) -> bool:
        """Fetch ahead of the caller, but not up to what it has yet to transmit.

        The radio's kernel holds the rest. So nothing piles up here while the caller pauses, and
        radios on a virtual clock are never asked for a time that they cannot reach.
        """
        flow = self._flow
        if self._fetched < self._asked:
            return True
        written = flow.written()
        half_lead = flow.lead_samples // 2
        horizon = self._asked + half_lead if written is None else written - half_lead
        return self._fetched < horizon and len(self._queue) < UNREAD_BLOCKS * flow.block_samples

    def _move_block(self) -> None:
        block = self._use_buffer(SampleBuffer.pull)
        with self._flow.changed:
            if self._fetched < self._asked:
                self._flow.changed.notify_all()
            self._queue.put(block)
            self._fetched += len(block)


def describe_failure(spec: RadioSpec, error: Exception, waited_s: float) -> str:
    """libiio reports its own time-out as a broken pipe; the time taken tells them apart."""
    code = getattr(error, "errno", None)
    if code == errno.ETIMEDOUT or (code == errno.EPIPE and waited_s >= TIMEOUT_S):
        return (
            f"{label(spec)} stalled: nothing moved for {waited_s:.0f} s. Check its cable, its "
            "power supply and its reference clock, and restart it."
        )
    if code in (errno.EPIPE, errno.ECONNRESET, errno.ECONNREFUSED, errno.ENODEV, errno.EIO):
        return f"{label(spec)} lost its connection. Check its cable and its power supply."
    if code == errno.EBUSY:
        return f"{label(spec)} is busy. Close the program that is streaming with it."
    return f"{label(spec)} failed: {error}. Restart it, and check that its firmware is current."

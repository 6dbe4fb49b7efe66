"""One thread for each stream, so that a slow radio starves no other."""

import errno
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import TypeVar

from radios.iio.address import TIMEOUT_S, label
from radios.iio.buffers import SampleBuffer, block_samples
from radios.iio.pace import Pace, describe_slowness
from radios.protocol import Backlog, Piece, RadioError, RadioSpec, Words, length_of
from radios.word_queue import SlottedQueue, WordQueue, put_all_or_none

LEAD_BLOCKS = 20  # about 0.1 s: the longest pause of the caller that leaves no gap
FEWEST_LEAD_BLOCKS, MOST_LEAD_BLOCKS = 4, 24  # a longer lead takes larger blocks
QUEUED_SHARE = 0.75  # of a slotted lead lies in the radio; the rest is the caller's own cushion
SLOTTED_BLOCKS = 8  # in that share
UNREAD_S = 3.0  # what nobody reads is dropped rather than fill memory
LONGEST_WAIT_S = 0.25  # of `Flow.backlog`
FLUSH_POLL_S = 0.002
BLOCKS_PER_GAP_CHECK = 4  # each check is two round trips
STOP_S = 1.0  # after this, a transfer under way is cancelled

Result = TypeVar("Result")


class Flow:
    """What the streams of one testbed share: a lock, the first failure, and their pace.

    Plain streams move what the caller writes and reads, so its pauses become gaps. Slotted ones
    never stop: they send silence while the caller is late, and every sample keeps its place.
    """

    def __init__(self, sample_rate_hz: float, lead_s: float | None = None) -> None:
        self.sample_rate_hz = sample_rate_hz
        lead_samples = (lead_s or 0) * sample_rate_hz
        self.block_samples = block_samples(sample_rate_hz, lead_samples / MOST_LEAD_BLOCKS)
        asked = round(lead_samples / self.block_samples) if lead_s else LEAD_BLOCKS
        self._asked_samples = self.block_samples * min(
            max(asked, FEWEST_LEAD_BLOCKS), MOST_LEAD_BLOCKS
        )
        self.lead_blocks = max(self._asked_samples // self.block_samples, LEAD_BLOCKS)
        self.slotted = False
        self.lock = threading.RLock()
        self.changed = threading.Condition(self.lock)  # for the caller; each stream has its own
        self.failure: str | None = None
        self.senders: list[Sender] = []
        self.receivers: list[Receiver] = []

    def make_slotted(self) -> None:
        """Call before any buffer is made.

        A link stands still between two transfers, for as long as the host takes to turn round.
        Few large blocks leave a link that is nearly full the time to make up for that.
        """
        queued = QUEUED_SHARE * self._asked_samples
        self.slotted = True
        self.block_samples = block_samples(self.sample_rate_hz, queued / SLOTTED_BLOCKS)
        self.lead_blocks = round(queued / self.block_samples)

    @property
    def lead_samples(self) -> int:
        return self.lead_blocks * self.block_samples

    def put_in_slots(self, pieces: Mapping["Sender", Piece]) -> bool:
        with self.changed:
            self.wait_for(lambda: True)
            return put_all_or_none({sender.slots: piece for sender, piece in pieces.items()})

    def backlog(self, down_to: int | None) -> Backlog:
        def is_due() -> bool:
            return down_to is None or any(one.slots.unsent <= down_to for one in self.senders)

        with self.changed:
            self.wait_for(is_due, LONGEST_WAIT_S)
            return Backlog(
                {sender.spec.name: sender.slots.unsent for sender in self.senders},
                {receiver.spec.name: receiver.unread for receiver in self.receivers},
                sum(sender.gaps for sender in self.senders),
            )

    def flush(self) -> None:
        """Wait until plain streams have given their radios every whole block."""
        with self.changed:
            while any(one.written - one.pushed >= self.block_samples for one in self.senders):
                self.wait_for(lambda: False, FLUSH_POLL_S)

    def fail(self, message: str) -> None:
        """End every stream's thread, and make the caller's reads and writes raise."""
        with self.changed:
            self.failure = self.failure or message
            self.changed.notify_all()
            for stream in (*self.senders, *self.receivers):
                stream.wake()

    def wait_for(self, ready: Callable[[], bool], timeout_s: float | None = None) -> None:
        """For the caller, holding the lock: any radio's failure ends the wait."""
        self.changed.wait_for(lambda: self.failure or ready(), timeout_s)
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
        self.spec = spec
        self.is_steady = False  # a slotted sender, once the radio's queue is full
        self._queue = WordQueue(spec.antennas)
        self._due = threading.Condition(flow.lock)
        self._buffer_in_use = threading.Lock()
        self._thread = threading.Thread(target=self._run, name=spec.name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        """With the flow's lock held. A thread that is woken for nothing costs two switches."""
        if self._has_work():
            self._due.notify()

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
        flow, blocks = self._flow, 0
        while self._wait_until_due():
            began = time.monotonic()
            try:
                self._move_block()
                blocks += 1
                checks = blocks % BLOCKS_PER_GAP_CHECK == 0
                had_gap = checks and self._use_buffer(SampleBuffer.had_gap)
            except Exception as error:  # whatever it is, the caller must not wait for ever
                flow.fail(describe_failure(self.spec, error, time.monotonic() - began))
                return
            # The first check only clears what the wait for the start left behind.
            had_gap &= blocks > BLOCKS_PER_GAP_CHECK
            self.gaps += had_gap and self._gaps_matter
            if blocks == BLOCKS_PER_GAP_CHECK:
                pace = Pace(flow.sample_rate_hz, flow.block_samples)
            elif flow.slotted and checks:
                pace.count(BLOCKS_PER_GAP_CHECK * flow.block_samples, had_gap)
                self.is_steady = pace.is_steady
                if pace.too_slow_hz is not None:
                    flow.fail(describe_slowness(self.spec, pace.too_slow_hz, flow.sample_rate_hz))

    @property
    def _gaps_matter(self) -> bool:
        return True

    def _has_work(self) -> bool:
        return bool(self._flow.failure) or self._flow.slotted or self._is_due()

    def _wait_until_due(self) -> bool:
        with self._due:
            self._due.wait_for(self._has_work)
            return not self._flow.failure


class Sender(Stream):
    def __init__(self, flow: Flow, spec: RadioSpec) -> None:
        super().__init__(flow, spec)
        self.written = self.pushed = 0
        self.slots = SlottedQueue(spec.antennas)
        flow.senders.append(self)

    def write(self, piece: Piece) -> None:
        """Waits while the radio is far behind, so a stall is noticed before it is on the air."""
        flow = self._flow
        with flow.changed:
            flow.wait_for(lambda: not self._is_behind())
            self._queue.put(piece)
            self.written += length_of(piece)
            for stream in (self, *flow.receivers):
                stream.wake()

    @property
    def _gaps_matter(self) -> bool:
        return self.is_steady or not self._flow.slotted

    def _is_behind(self) -> bool:
        return len(self._queue) > self._flow.lead_samples // 4 and self._thread.is_alive()

    def _is_due(self) -> bool:
        return len(self._queue) >= self._flow.block_samples

    def _move_block(self) -> None:
        flow = self._flow
        with flow.changed:
            # Waking the caller for every block of every radio would cost too much.
            if self._is_behind() or (flow.slotted and self is flow.senders[0]):
                flow.changed.notify_all()
            block = (self.slots if flow.slotted else self._queue).take(flow.block_samples)
        self._use_buffer(lambda buffer: buffer.push(block))
        self.pushed += len(block)


class Receiver(Stream):
    def __init__(self, flow: Flow, spec: RadioSpec) -> None:
        super().__init__(flow, spec)
        self._asked = 0
        self._fetched = 0
        self._position = 0  # of the caller, which may have skipped what is still to come
        flow.receivers.append(self)

    @property
    def unread(self) -> int:
        return self._fetched - self._position

    def read(self, samples: int) -> Words:
        flow = self._flow
        with flow.changed:
            self._asked = self._position + samples
            self.wake()
            flow.wait_for(lambda: len(self._queue) >= samples)
            self._position += samples
            stored = self._queue.stored
            words = self._queue.take(samples)
            self.gaps += stored - self._queue.stored < samples  # some had to be dropped
            self.wake()
            return words

    def skip(self, samples: int) -> None:
        with self._flow.changed:
            self._asked = self._position = self._position + samples
            self._queue.drop(samples)
            self.wake()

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
        return self._fetched < horizon and len(self._queue) < UNREAD_S * flow.sample_rate_hz

    def _move_block(self) -> None:
        block = self._use_buffer(SampleBuffer.pull)
        with self._flow.changed:
            if self._fetched < self._asked <= self._fetched + self._flow.block_samples:
                self._flow.changed.notify_all()
            block = block[max(0, -self.unread) :]
            # The oldest samples are kept: they hold the last frames of a caller that has stopped.
            is_full = self._queue.stored > UNREAD_S * self._flow.sample_rate_hz
            self._queue.put(len(block) if is_full and self._fetched >= self._asked else block)
            self._fetched += self._flow.block_samples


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

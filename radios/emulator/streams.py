"""A radio's DMA queues: what the kernel holds between the network and a converter."""

import errno
from abc import ABC, abstractmethod

import numpy as np

from radios.air.medium import LONGEST_STEP
from radios.emulator.attributes import Attribute, register_words
from radios.emulator.commands import Command, Refusal
from radios.protocol import Words
from radios.word_queue import WordQueue

STEP_SAMPLES = LONGEST_STEP  # the air always moves by this much, so its results never vary
STEP_MARGIN = 128  # a fast clock and the resampler take a little more than a step
DEFAULT_KERNEL_BLOCKS = 4
MOST_KERNEL_BLOCKS = 64
SHALLOW_KERNEL_BLOCKS = 16  # a client that asks for more streams, and never lets its queue fill
DMA_MEMORY_BYTES = 256 << 20
STATUS_REGISTER = 0x80000088
DAC_SHIFT = 4  # the DAC takes the top 12 bits of 16

# Wall time for which a virtual clock waits on a stream. One that has had a gap belongs to a
# script that does one thing after another, and is hardly waited for until it runs steadily.
PATIENCE_S = 2.0
LONG_PATIENCE_S = 10.0  # for a deep queue, whose client is made for streaming
SHORT_PATIENCE_S = 0.02
STEADY_BLOCKS = 16


class Stream(ABC):
    """One open buffer."""

    gap_flag: int

    def __init__(self, channels: int, request: Command, kernel_blocks: int) -> None:
        self.cyclic = request.cyclic
        self.shallow = kernel_blocks <= SHALLOW_KERNEL_BLOCKS
        self.stalled = False
        self.closed = False
        self.mask = request.mask & (4**channels - 1)
        self._channels = channels
        self._lanes = [lane for lane in range(2 * channels) if self.mask >> lane & 1]
        self._all_lanes = len(self._lanes) == 2 * channels  # spares a slow gather
        self.sample_bytes = 2 * len(self._lanes)
        self.block_bytes = request.count * self.sample_bytes
        if not self.block_bytes:
            raise Refusal
        if self.block_bytes * kernel_blocks > DMA_MEMORY_BYTES:
            raise Refusal(errno.ENOMEM)
        self.status = 0
        self._capacity = max(request.count * kernel_blocks, STEP_SAMPLES + STEP_MARGIN)
        self._queue = WordQueue(channels)
        self._blocks_since_gap = STEADY_BLOCKS
        self._pause = 0

    @property
    def patience_s(self) -> float:
        if self.stalled or not self._blocks_since_gap:
            return 0.0
        if self._blocks_since_gap < STEADY_BLOCKS:
            return SHORT_PATIENCE_S
        return PATIENCE_S if self.shallow else LONG_PATIENCE_S

    @property
    def has_room(self) -> bool:
        return len(self._queue) < self._capacity

    @property
    @abstractmethod
    def ready(self) -> bool:
        """Whether the next step of the air leaves no gap in this stream."""

    def delay(self, samples: int) -> None:
        """Let this much of the air's time go by, unsent or unheard."""
        self._pause += samples

    def slip(self, samples: int) -> None:
        """Have a gap now, through no fault of the client."""
        self.status |= self.gap_flag
        self.delay(samples)

    def _sit_out(self, samples: int) -> int:
        """How many of the next `samples` fall into a delay."""
        paused = min(self._pause, samples)
        self._pause -= paused
        return paused

    def _note_gap(self) -> None:
        self.status |= self.gap_flag
        self._blocks_since_gap = 0


class TransmitStream(Stream):
    gap_flag = 0b001  # underflow

    def __init__(self, channels: int, request: Command, kernel_blocks: int) -> None:
        super().__init__(channels, request, kernel_blocks)
        self.last_block: Words | None = None

    @property
    def ready(self) -> bool:
        if self.cyclic:
            return self.last_block is not None
        return len(self._queue) + self._pause >= STEP_SAMPLES + STEP_MARGIN

    def push(self, payload: bytes) -> None:
        if self.cyclic and self.last_block is not None:
            raise Refusal(errno.EBUSY)
        samples = len(payload) // self.sample_bytes
        enabled = np.frombuffer(payload, "<i2", samples * len(self._lanes)).reshape(samples, -1)
        if self._all_lanes:
            lanes = enabled >> DAC_SHIFT
        else:
            lanes = np.zeros((samples, 2 * self._channels), np.int16)
            lanes[:, self._lanes] = enabled >> DAC_SHIFT
        self.last_block = lanes.reshape(samples, -1, 2)
        self._queue.put(self.last_block)
        self._blocks_since_gap += 1

    def play(self, samples: int) -> Words:
        paused = self._sit_out(samples)
        wanted = samples - paused
        if self.cyclic and self.last_block is not None and len(self._queue) < wanted:
            self._queue.put(np.tile(self.last_block, (wanted // len(self.last_block) + 1, 1, 1)))
        if len(self._queue) < wanted:
            self._note_gap()
        words = self._queue.take(wanted)
        return np.pad(words, ((paused, 0), (0, 0), (0, 0))) if paused else words


class ReceiveStream(Stream):
    gap_flag = 0b100  # overflow

    @property
    def ready(self) -> bool:
        return self.has_room

    def holds(self, size_bytes: int) -> bool:
        return len(self._queue) * self.sample_bytes >= size_bytes

    def pull(self, size_bytes: int) -> bytes:
        self._blocks_since_gap += 1
        words = self._queue.take(size_bytes // self.sample_bytes)
        lanes = words if self._all_lanes else words.reshape(len(words), -1)[:, self._lanes]
        return lanes.astype("<i2", copy=False).tobytes()

    def record(self, words: Words) -> None:
        skipped = self._sit_out(len(words))
        if self.has_room:
            self._queue.put(words[skipped:])
        else:
            self._note_gap()


class Port:
    """The streaming side of an IIO device, which holds one buffer at a time."""

    def __init__(self) -> None:
        self.stream: Stream | None = None
        self.kernel_blocks = DEFAULT_KERNEL_BLOCKS
        self.registers = Attribute(self._read_register, self._access_register)
        self._address = 0

    def set_kernel_blocks(self, count: int) -> None:
        if count < 1:
            raise Refusal
        self.kernel_blocks = min(count, MOST_KERNEL_BLOCKS)

    def _read_register(self) -> str:
        status = self.stream.status if self.stream and self._address == STATUS_REGISTER else 0
        return f"0x{status:X}"

    def _access_register(self, text: str) -> None:
        """An address selects a register; a value after it clears those flags."""
        self._address, *values = register_words(text)
        if values and self.stream and self._address == STATUS_REGISTER:
            self.stream.status &= ~values[0]

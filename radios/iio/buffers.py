"""libiio's sample buffers, in our words, and how large they are."""

import math
from typing import Any

import numpy as np

from radios.iio import library
from radios.iio.board import Board, Identity
from radios.protocol import FULL_SCALE, Words

BLOCK_S = 0.005  # long against a round trip over USB, short against the channel's ageing
SMALLEST_BLOCK = 8192  # under about 5000 samples, the cost of each transfer leaves gaps
LARGEST_BLOCK = 65536  # all kernel buffers must fit a Pluto's DMA memory
KERNEL_BLOCKS = 48  # over twice the lead, so that the radio holds it and not this process
DAC_SHIFT = 4  # the DAC takes the top 12 bits of 16; the ADC fills the bottom 12
BYTES_PER_SAMPLE = 4
USB2_BYTES_PER_S = 16e6  # what a Pluto sustains: about 4 MS/s on one channel

STATUS_REGISTER = 0x80000088
UNDERFLOW, OVERFLOW = 0b001, 0b100


def block_samples(sample_rate_hz: float, least: float = 0) -> int:
    whole_pages = math.ceil(max(sample_rate_hz * BLOCK_S, least) / 1024) * 1024
    return min(max(whole_pages, SMALLEST_BLOCK), LARGEST_BLOCK)


def streamed_channels(antennas: int) -> int:
    """The FPGA streams one, two or four channels, so a third antenna brings an idle fourth."""
    return 4 if antennas == 3 else antennas


def needed_bytes_per_s(sample_rate_hz: float, antennas: int, *, uplink: bool) -> float:
    return sample_rate_hz * streamed_channels(antennas) * BYTES_PER_SAMPLE * (2 if uplink else 1)


def rated_bytes_per_s(identity: Identity) -> float | None:
    """A Pluto's `ip:` address also runs over its USB port. Other boards' links vary."""
    return USB2_BYTES_PER_S if identity.model == "pluto" else None


class SampleBuffer:
    """One open stream of a board's first `antennas` channels. Any method may raise OSError."""

    def __init__(
        self,
        board: Board,
        antennas: int,
        samples: int,
        *,
        transmit: bool,
        kernel_blocks: int = KERNEL_BLOCKS,
    ) -> None:
        self._antennas, self._channels = antennas, streamed_channels(antennas)
        self._gap_flag = UNDERFLOW if transmit else OVERFLOW
        self._device: Any = board.dac if transmit else board.adc
        for channel in self._device.channels:
            if channel.scan_element:
                channel.enabled = channel.index < 2 * self._channels
        self._device.set_kernel_buffers_count(kernel_blocks)
        self._buffer: Any = library.load("iio").Buffer(self._device, samples)

    def push(self, words: Words) -> None:
        """Send one block, saturating where pyadi-iio's `tx` would wrap."""
        if idle := self._channels - self._antennas:
            words = np.pad(words, ((0, 0), (0, idle), (0, 0)))
        aligned = np.clip(words, -FULL_SCALE, FULL_SCALE - 1).astype("<i2", order="C", copy=False)
        aligned <<= DAC_SHIFT
        self._buffer.write(aligned.reshape(-1).view(np.uint8))
        self._buffer.push()

    def pull(self) -> Words:
        self._buffer.refill()
        words = np.frombuffer(self._buffer.read(), "<i2").reshape(-1, self._channels, 2)
        return np.ascontiguousarray(words[:, : self._antennas])

    def had_gap(self) -> bool:
        """Whether the FPGA ran dry or over since the last call."""
        if not self._device.reg_read(STATUS_REGISTER) & self._gap_flag:
            return False
        self._device.reg_write(STATUS_REGISTER, self._gap_flag)
        return True

    def cancel(self) -> None:
        """From any thread: end a waiting transfer, and make `close` need no answer."""
        self._buffer.cancel()

    def close(self) -> None:
        """Destroy the buffer now, which pylibiio has no method for.

        Dropping it is not enough: a traceback may hold it, and the garbage collector may then
        destroy its context first, which crashes the interpreter.
        """
        self._buffer.__del__()
        self._buffer._buffer = None
        self._buffer = self._device = None

"""A BCU radio's estimate of the uplink channel."""

import numpy as np
from numpy.typing import NDArray

from dsp.frame.layout import FrameLayout
from dsp.receiver.estimation import Sounding, estimate_channel
from dsp.sampling.buffer import StreamBuffer


def uplink_reach(layout: FrameLayout) -> tuple[int, int]:
    """The samples, counted from a frame's start, that may hold its uplink pilots."""
    start, stop = layout.uplink.start, layout.uplink.stop
    return (start - 1) * layout.symbol_samples, (stop + 1) * layout.symbol_samples


def estimate_uplink(
    layout: FrameLayout, stream: StreamBuffer, frame_start: int, counter: int
) -> Sounding:
    """Estimate from the pilots of a frame whose users act as if it began at `frame_start`."""
    first = frame_start + layout.uplink.start * layout.symbol_samples
    samples = stream.window(first, frame_start + layout.uplink.stop * layout.symbol_samples)
    symbols = samples.reshape(len(samples), -1, layout.symbol_samples)
    opening = layout.cyclic_prefix - layout.cyclic_prefix // 2
    spectrum = np.fft.fft(symbols[:, :, opening : opening + layout.fft_size], norm="ortho")
    return estimate_channel(layout.uplink_block, spectrum[:, :, layout.data_subcarriers], counter)


def find_round_trip(
    layout: FrameLayout, stream: StreamBuffer, frame_start: int, counter: int
) -> int:
    """The samples by which the uplink comes late, having gone to the users and back."""

    def estimate(delay: int) -> Sounding:
        return estimate_uplink(layout, stream, frame_start + delay, counter)

    reach = min(2 * layout.cyclic_prefix, layout.symbol_samples - layout.cyclic_prefix)
    delays = range(-reach // 2, reach + 1, layout.cyclic_prefix // 2)
    coarse = max(delays, key=lambda delay: estimate(delay).significance.sum())
    channel: NDArray[np.complex64] = estimate(coarse).channel
    return coarse + round(layout.mean_delay(channel))

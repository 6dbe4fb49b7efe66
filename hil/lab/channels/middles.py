"""At symbol level, the channel that a shared precoder is designed from.

Each matrix of a draw takes a random place in its resource block. The precoder is that of the
block's middle, some subcarriers away on the same draw of the channel.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from dsp.channels.fading import complex_gaussian
from dsp.precoding.resource_blocks import ResourceBlocks
from hil.errors import InputError
from hil.lab import Lab
from hil.lab.channels.files import naming_the_file, read_channel_file
from hil.lab.channels.matrices import ChannelDraws, file_indices

MIDDLE_STREAM = int.from_bytes(b"mids")  # keeps these numbers apart from a seed's other uses

Draws = NDArray[np.complex64]  # (count, matrices, K, N_R, N_T)


def block_middles(lab: Lab, draws: ChannelDraws) -> Callable[[int, int], Draws]:
    """Like `draws.batch`, and for the same matrices."""
    size, spacing_hz = lab.link.subcarriers_per_precoder, lab.rf.sample_rate / lab.ofdm.fft_size
    if lab.air.channel_is_file:
        return _from_file(lab, draws.per_batch, spacing_hz)
    subcarriers = np.arange(lab.ofdm.subcarriers)
    to_middle = ResourceBlocks(len(subcarriers), size).middles[subcarriers // size] - subcarriers

    def batch(number: int, count: int) -> Draws:
        for_places, for_fading = np.random.default_rng([MIDDLE_STREAM, number, lab.seed]).spawn(2)
        offsets = for_places.choice(to_middle, (count, draws.matrices))
        if draws.shifted:
            return draws.shifted(number, offsets * spacing_hz)
        # Rayleigh taps of equal power: two subcarriers are jointly Gaussian.
        cycles = offsets[..., None] * np.arange(lab.air.taps) / lab.ofdm.fft_size
        correlation = np.exp(-2j * np.pi * cycles).mean(axis=-1)[..., None, None, None]
        here, rest = draws.batch(number, count), np.maximum(1 - np.abs(correlation) ** 2, 0)
        there = correlation * here + np.sqrt(rest) * complex_gaussian(for_fading, here.shape)
        return there.astype(np.complex64)

    return batch


def _from_file(lab: Lab, per_batch: int, spacing_hz: float) -> Callable[[int, int], Draws]:
    file, size = read_channel_file(lab), lab.link.subcarriers_per_precoder
    frequencies_hz = np.empty(0) if file.frequencies_hz is None else file.frequencies_hz
    rising = np.argsort(frequencies_hz, kind="stable")  # a file may be in an FFT's order
    steps_hz = np.diff(frequencies_hz[rising])
    if not (steps_hz.size and np.isclose(np.median(steps_hz), spacing_hz, rtol=0.01)):
        with naming_the_file(lab):
            raise InputError(
                f"link.subcarriers_per_precoder = {size} needs to know which matrices are "
                f"neighbours. Give the file frequencies_hz that rise in steps of "
                f"{spacing_hz:g} Hz, the lab's subcarrier spacing, or use 1."
            )
    stored, subcarriers = file.matrices.reshape(-1, 1, *file.matrices.shape[-3:]), steps_hz.size + 1
    middle_of = rising[ResourceBlocks(subcarriers, size).middles[np.argsort(rising) // size]]
    drawn = np.flatnonzero(stored.any(axis=(1, 2, 3, 4)))

    def batch(number: int, count: int) -> Draws:
        band, place = divmod(
            drawn[file_indices(len(drawn), lab.seed, number * per_batch, count)], subcarriers
        )
        return stored[band * subcarriers + middle_of[place]]

    return batch

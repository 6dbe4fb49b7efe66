"""The channel matrices of a symbol-level sweep, in batches that can be drawn in any order."""

import json
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dsp.channels.fading import complex_gaussian
from hil.lab import Lab
from hil.lab.channels.files import read_channel_file
from hil.lab.channels.models import (
    check_size,
    indoor_channel,
    matrix_shape,
    subcarriers_hz,
    umi_drop,
)

MATRIX_STREAM = int.from_bytes(b"mats")  # keeps these numbers apart from a seed's other uses
BATCH_COEFFICIENTS = 2**20  # 8 MB
# For each kind of channel: the matrices taken from one draw, across the band, and the most draws
# in a batch. Both keep a batch to a fraction of a second. A umi BER needs many drops above all.
BATCHING = {"rayleigh": (1, 2048), "indoor": (32, 64), "umi": (4, 64), "file": (1, 2048)}


@dataclass(frozen=True)
class ChannelDraws:
    """An endless series of draws, each independent of the others and of `matrices` matrices.

    >>> import hil
    >>> draws = channel_draws(hil.load_lab("desk", {"air.channel": "rayleigh"}))
    >>> draws.batch(0, 5).shape
    (5, 1, 2, 2, 8)
    >>> np.array_equal(draws.batch(7, 5), draws.batch(7, 5))
    True
    """

    per_batch: int
    matrices: int
    fewest: int  # the draws that a fair result needs: all those of a file
    # From a batch's number and a count: its first draws, (count, matrices, K, N_R, N_T).
    batch: Callable[[int, int], NDArray[np.complex64]]
    # The same draws, each matrix further up the band by its entry of (count, matrices) in Hz.
    shifted: Callable[[int, NDArray[np.float64]], NDArray[np.complex64]] | None = None


def channel_draws(lab: Lab) -> ChannelDraws:
    """The draws of `air.channel`. They depend on the seed, the antennas and the model's keys."""
    shape = matrix_shape(lab)
    matrices, most = BATCHING["file" if lab.air.channel_is_file else lab.air.channel]
    check_size(lab, matrices)
    per_batch = int(np.clip(BATCH_COEFFICIENTS // (matrices * np.prod(shape)), 1, most))
    if lab.air.channel_is_file:
        stored = read_channel_file(lab).nonzero_matrices[:, None]
        return _file_draws(stored, per_batch, lab.seed)
    subcarriers = subcarriers_hz(lab)
    frequencies_hz = subcarriers[(2 * np.arange(matrices) + 1) * subcarriers.size // (2 * matrices)]

    def one(rng: np.random.Generator, at_hz: NDArray[np.float64]) -> NDArray[np.complex64]:
        if lab.air.channel == "umi":
            return umi_drop(lab, rng).response(at_hz)
        return indoor_channel(lab, rng).response(at_hz / lab.rf.sample_rate)

    def shifted(number: int, offsets_hz: NDArray[np.float64]) -> NDArray[np.complex64]:
        rng = np.random.default_rng([MATRIX_STREAM, number, lab.seed])
        draws = [one(rng, frequencies_hz + each) for each in offsets_hz]
        return np.stack(draws).reshape(*offsets_hz.shape, *shape)

    def gaussian(number: int, count: int) -> NDArray[np.complex64]:
        rng = np.random.default_rng([MATRIX_STREAM, number, lab.seed])
        return complex_gaussian(rng, (count, 1, *shape))

    if lab.air.channel == "rayleigh":  # any one subcarrier is Gaussian, however many taps
        return ChannelDraws(per_batch, matrices, 1, gaussian)
    return ChannelDraws(
        per_batch, matrices, 1, lambda n, count: shifted(n, np.zeros((count, matrices))), shifted
    )


def draws_key(lab: Lab) -> str:
    """Equal for labs that have the same draws."""
    keys = lab.model_dump(mode="json", exclude={"link": True, "bcu": True, "air": {"snr_db"}})
    air, sizes = lab.air, lab.bcu_sizes
    whole_columns = all(size % (2 * air.array_rows) == 0 for size in sizes)
    is_one_panel = air.channel == "umi" and whole_columns and not air.bcu_spacing_m
    ignores_the_split = is_one_panel or air.channel == "rayleigh" or air.channel_is_file
    return json.dumps([keys, sum(sizes) if ignores_the_split else sizes])


def _file_draws(stored: NDArray[np.complex64], per_batch: int, seed: int) -> ChannelDraws:
    def batch(number: int, count: int) -> NDArray[np.complex64]:
        return stored[file_indices(len(stored), seed, number * per_batch, count)]

    return ChannelDraws(per_batch, 1, len(stored), batch)


def file_indices(matrices: int, seed: int, first: int, count: int) -> NDArray[np.int64]:
    """Round and round the file, in a shuffled order so that part of a round is a fair sample."""
    order = np.random.default_rng([MATRIX_STREAM, seed]).permutation(matrices)
    return order[(first + np.arange(count)) % matrices]

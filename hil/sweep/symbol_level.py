"""One batch of channel draws at symbol level, for points that differ in [link] and SNR alone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.channels.fading import complex_gaussian
from dsp.metrics.errors import ErrorTally
from dsp.metrics.symbol_link import count_errors, receive
from dsp.modulation.qam import BITS_PER_SYMBOL, modulate
from dsp.precoding.schemes import SCHEMES
from hil.channels import channel_draws
from hil.lab import Lab
from hil.sweep.counts import Count
from hil.sweep.precoding import bus_bits_per_second, lab_precoder

NOISE_STREAM = int.from_bytes(b"nois")  # keeps these numbers apart from a seed's other uses
# The fading decides a BER, so bits are better spent on many channels than on long blocks.
SYMBOLS_PER_MATRIX = 16


def measure_batch(labs: Sequence[Lab], batch: int, max_bits: int) -> list[Count]:
    """What batch number `batch` adds to each lab's count. All see the same channels and noise."""
    draws = channel_draws(labs[0])
    rng = np.random.default_rng([NOISE_STREAM, batch, labs[0].seed])
    channels = draws.batch(batch)
    channels = channels.reshape(-1, *channels.shape[2:])
    counts = []
    for lab, (errors, rate) in zip(labs, simulate(labs, channels, rng), strict=True):
        streams = lab.users * lab.link.streams_per_user
        bits = draws.matrices * streams * SYMBOLS_PER_MATRIX * BITS_PER_SYMBOL[lab.link.modulation]
        draws_left = max(0, -(-max_bits // bits) - batch * draws.per_batch)
        tally = ErrorTally()
        tally.add(bits, errors.reshape(-1, draws.matrices).sum(axis=1)[:draws_left])
        counts.append(
            Count(tally, tally, fronthaul_bits_per_second=rate, fewest_draws=draws.fewest)
        )
    return counts


def simulate(
    labs: Sequence[Lab], channels: NDArray[np.complex64], rng: np.random.Generator
) -> list[tuple[NDArray[np.int64], float]]:
    """For each lab: the bit errors (B,) on `channels` (B, K, N_R, N_T), and the bus's bits/s."""
    shape = (*channels.shape[:-1], SYMBOLS_PER_MATRIX)
    random_bytes, noise = rng.integers(0, 256, shape, np.uint8), complex_gaussian(rng, shape)
    sharing = defaultdict(list)
    for index, lab in enumerate(labs):
        sharing[_all_but_noise(lab)].append(index)
    outcomes = {}
    for indices in sharing.values():
        lab = labs[indices[0]]
        streams, bits = lab.link.streams_per_user, BITS_PER_SYMBOL[lab.link.modulation]
        precoder = lab_precoder(lab, channels)
        labels = (random_bytes[:, :, :streams] >> (8 - bits)).reshape(len(channels), -1, shape[-1])
        transmitted = precoder.apply(modulate(labels, bits))
        received = receive(channels, precoder.weights, precoder.equalizers, transmitted, noise)
        rate = bus_bits_per_second(lab, precoder.fronthaul)
        for index in indices:
            outcomes[index] = count_errors(labels, *received, labs[index].air.snr_db, bits), rate
    return [outcomes[index] for index in range(len(labs))]


def _all_but_noise(lab: Lab) -> object:
    """Equal for labs that can share a precoder and a transmission."""
    built_in = SCHEMES.get(lab.link.scheme)
    return lab.link, None if built_in and not built_in.regularized else lab.design_snr_db

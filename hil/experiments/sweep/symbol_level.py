"""One batch of channel draws at symbol level, for points that share their channels."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import add

import numpy as np
from numpy.typing import NDArray

from dsp.metrics.errors import ErrorTally
from dsp.modulation.decisions import errors_by_snr
from dsp.modulation.noise import complex_noise
from dsp.modulation.qam import BITS_PER_SYMBOL
from dsp.precoding.coupling import Coupling, design_coupling
from hil.experiments.sweep.counts import Count
from hil.experiments.sweep.precoding import bus_bits_per_second, reads_design_snr
from hil.lab import Lab
from hil.lab.channels import channel_draws
from hil.lab.channels.middles import block_middles
from hil.lab.schemes import blaming_the_scheme, resolve_scheme
from hil.lab.waveform import frame_layout

NOISE_STREAM = int.from_bytes(b"nois")  # keeps these numbers apart from a seed's other uses
# The fading decides a BER, so bits are better spent on many channels than on long blocks.
SYMBOLS_PER_MATRIX = 16


@dataclass(frozen=True, eq=False)
class Trial:
    """What every scheme and SNR is put through."""

    channels: NDArray[np.complex64]  # (B, K, N_R, N_T)
    payload: NDArray[np.uint8]  # (B, K, N_R, T): a stream takes the high bits of its own row
    noise: NDArray[np.complex64]  # (B, K, N_R, T), of unit power
    middles: NDArray[np.complex64] | None = None  # what shared precoders are designed from

    def first(self, matrices: int) -> "Trial":
        return Trial(self.channels[:matrices], self.payload[:matrices], self.noise[:matrices])

    def labels(self, streams: int, bits_per_symbol: int) -> NDArray[np.uint8]:
        """(B, K·L, T)."""
        labels = self.payload[:, :, :streams] >> np.uint8(8 - bits_per_symbol)
        return labels.reshape(len(labels), -1, SYMBOLS_PER_MATRIX)


def draw_trial(channels: NDArray[np.complex64], seed: int, batch: int) -> Trial:
    """What a matrix gets does not depend on how many follow it."""
    for_payload, for_noise = np.random.SeedSequence([NOISE_STREAM, batch, seed]).spawn(2)
    shape = (*channels.shape[:-1], SYMBOLS_PER_MATRIX)
    payload = np.random.default_rng(for_payload).integers(0, 256, shape, np.uint8)
    return Trial(channels, payload, complex_noise(for_noise, shape))


def transmit(labs: Sequence[Lab], trial: Trial) -> tuple[NDArray[np.int64], float]:
    """The bit errors (labs, B) of labs that differ only in their noise, and the bus's bits/s."""
    lab, snrs_db = labs[0], [each.air.snr_db for each in labs]
    bits = BITS_PER_SYMBOL[lab.link.modulation]
    coupling = _lab_coupling(lab, trial.channels, trial.middles)
    labels = trial.labels(lab.link.streams_per_user, bits)
    errors = errors_by_snr(
        coupling.gains, coupling.equalizers, labels, trial.noise, snrs_db, bits, coupling.heard
    )
    return errors, bus_bits_per_second(lab, coupling.fronthaul)


def _lab_coupling(
    lab: Lab, channels: NDArray[np.complex64], middles: NDArray[np.complex64] | None
) -> Coupling:
    scheme, link = resolve_scheme(lab), lab.link
    with blaming_the_scheme(lab):
        return design_coupling(
            channels if middles is None else middles,
            scheme,
            lab.bcu_sizes,
            link.streams_per_user,
            snr_db=lab.design_snr_db,
            bus_bits=link.bus_bits,
            iterations=link.iterations,
            true_channel=None if middles is None else channels,
        )


def matrix_bits(lab: Lab) -> int:
    """The bits that are sent over one channel matrix."""
    symbols = lab.users * lab.link.streams_per_user * SYMBOLS_PER_MATRIX
    return symbols * BITS_PER_SYMBOL[lab.link.modulation]


def measure_batch(labs: Sequence[Lab], batch: int, max_bits: int) -> list[Count]:
    """What batch number `batch` adds to each lab's count. All see the same channels and noise."""
    draws = channel_draws(labs[0])

    def draws_wanted(lab: Lab) -> int:
        in_all = -(-max_bits // _draw_bits(lab, draws.matrices))
        return max(0, min(draws.per_batch, in_all - batch * draws.per_batch))

    counts = [Count()] * len(labs)
    sharing = defaultdict(list)
    for index, lab in enumerate(labs):
        if draws_wanted(lab):
            sharing[_all_but_noise(lab)].append(index)
    if not sharing:
        return counts
    channels = draws.batch(batch, max(map(draws_wanted, labs)))
    trial = draw_trial(channels.reshape(-1, *channels.shape[2:]), labs[0].seed, batch)
    middles_by_size: dict[int, NDArray[np.complex64]] = {}
    for indices in sharing.values():
        alike = [labs[index] for index in indices]
        wanted, size, middles = draws_wanted(alike[0]), alike[0].link.subcarriers_per_precoder, None
        if size > 1:
            if size not in middles_by_size:
                middles_by_size = {size: block_middles(alike[0], draws)(batch, len(channels))}
            middles = middles_by_size[size][:wanted]
        if alike[0].link.code_rate:
            coded = _measure_coded(alike, channels[:wanted], middles, batch)
            for index, count in zip(indices, coded, strict=True):
                counts[index] = replace(count, fewest_draws=draws.fewest)
            continue
        part = trial.first(wanted * draws.matrices)
        if middles is not None:
            part = replace(part, middles=middles.reshape(part.channels.shape))
        errors, rate = transmit(alike, part)
        for index, by_matrix in zip(indices, errors, strict=True):
            tally = ErrorTally()
            by_draw = by_matrix.reshape(-1, draws.matrices).sum(axis=1)
            tally.add(draws.matrices * matrix_bits(alike[0]), by_draw)
            counts[index] = Count(
                tally, tally, fronthaul_bits_per_second=rate, fewest_draws=draws.fewest
            )
    return counts


def _draw_bits(lab: Lab, matrices: int) -> int:
    if lab.link.code_rate:
        return lab.users * frame_layout(lab).segmentation.n
    return matrices * matrix_bits(lab)


def _measure_coded(
    labs: Sequence[Lab],
    channels: NDArray[np.complex64],
    middles: NDArray[np.complex64] | None,
    batch: int,
) -> list[Count]:
    """`channels` and `middles` are (draws, matrices, K, N_R, N_T)."""
    from hil.experiments.sweep.coded_level import send_blocks  # uncoded sweeps never load the code

    counts = [Count()] * len(labs)
    for draw, matrices in enumerate(channels):
        coupling = _lab_coupling(labs[0], matrices, None if middles is None else middles[draw])
        counts = list(map(add, counts, send_blocks(labs, coupling, batch, draw)))
    rate = bus_bits_per_second(labs[0], coupling.fronthaul)
    return [replace(count, fronthaul_bits_per_second=rate) for count in counts]


def _all_but_noise(lab: Lab) -> object:
    """Equal for labs that can share a precoder and a transmission."""
    return lab.link, lab.bcu_sizes, lab.design_snr_db if reads_design_snr(lab) else None

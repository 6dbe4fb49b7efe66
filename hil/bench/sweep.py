"""A symbol-level sweep over given channels, beside the same in batched NumPy.

Both sides draw payload and noise once, and design each scheme once for all SNRs. NumPy forms
the weights and sends the streams through the channel, so it also checks `design_coupling`.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dsp.channels.fading import complex_gaussian
from dsp.modulation.qam import BITS_PER_SYMBOL, constellation, level_spacing
from hil.bench import baseline
from hil.bench.rows import Row
from hil.bench.timing import best_seconds, milliseconds, require_agreement
from hil.experiments.sweep.symbol_level import Trial, draw_trial, transmit
from hil.lab import Lab, load_lab
from hil.lab.channels import channel_draws
from hil.lab.channels.models import matrix_shape

SNRS_DB = range(0, 31, 2)
TOLERANCE_ERRORS = 2  # for one matrix: rounding may tip a symbol that lies on a boundary

Curves = list[list[Lab]]  # by scheme, then by SNR


def sweep_rows() -> Iterator[Row]:
    lab = load_lab("paper", {"air.channel": "rayleigh"})
    shape = channel_draws(lab).per_batch, *matrix_shape(lab)
    channels = complex_gaussian(np.random.default_rng(1), shape)
    # FD's pseudo-inverses are NumPy's weak spot, so APD is shown alone too.
    for schemes in (("ezf", "apd", "fd"), ("apd",)):
        name = f"sweep of {', '.join(schemes)} at {len(SNRS_DB)} SNRs, the paper's size"
        curves = [
            [lab.with_settings({"link.scheme": scheme, "air.snr_db": snr}) for snr in SNRS_DB]
            for scheme in schemes
        ]
        ours, theirs = partial(_ours, curves, channels), partial(_in_numpy, curves, channels)
        require_agreement(name, ours(), theirs(), TOLERANCE_ERRORS)
        ours_s, theirs_s = best_seconds(ours, theirs)
        yield Row(name, theirs_s / ours_s, "× NumPy", milliseconds(ours_s, theirs_s), 4, 10)


def _ours(curves: Curves, channels: NDArray[np.complex64]) -> NDArray[np.int64]:
    """Bit errors (schemes, SNRs, matrices)."""
    trial = draw_trial(channels, seed=1, batch=0)
    return np.array([transmit(labs, trial)[0] for labs in curves])


def _in_numpy(curves: Curves, channels: NDArray[np.complex64]) -> NDArray[np.int64]:
    trial = draw_trial(channels, seed=1, batch=0)
    return np.array([list(_curve_in_numpy(labs, trial)) for labs in curves])


def _curve_in_numpy(labs: list[Lab], trial: Trial) -> Iterator[NDArray[np.int64]]:
    link, bits = labs[0].link, BITS_PER_SYMBOL[labs[0].link.modulation]
    bcus, labels = len(labs[0].bcu_sizes), trial.labels(link.streams_per_user, bits)
    weights, equalizers = baseline.design(trial.channels, link.scheme, bcus, link.streams_per_user)
    combiners = equalizers.conj().mT
    coupling = (combiners @ trial.channels).reshape(*labels.shape[:2], -1) @ weights
    to_steps = 1 / (np.einsum("bii->bi", coupling)[..., None] * level_spacing(bits))
    levels = 2 ** (bits // 2)
    signal = (coupling @ constellation(bits)[labels] * to_steps).view(np.float32) + levels / 2
    noise = ((combiners @ trial.noise).reshape(labels.shape) * to_steps).view(np.float32)
    sent = np.stack([labels // levels, labels % levels], axis=-1).reshape(signal.shape)
    for lab in labs:
        steps = signal + noise * (labels.shape[1] * 10 ** (-lab.air.snr_db / 10)) ** 0.5
        decided = steps.clip(0, levels - 1).astype(np.uint8)
        yield np.bitwise_count(decided ^ (decided >> 1) ^ sent).sum(axis=(1, 2), dtype=np.int64)

"""The channel of one run at waveform level."""

import warnings

import numpy as np
from numpy.typing import NDArray

from dsp.channels import FadingChannel, rayleigh
from dsp.channels.delays import HALF_WIDTH
from dsp.channels.fitting import fit_taps
from hil.errors import InputError
from hil.lab import Lab
from hil.lab.channels.files import naming_the_file, read_channel_file
from hil.lab.channels.models import (
    check_taps,
    indoor_channel,
    matrix_shape,
    subcarriers_hz,
    umi_drop,
)

CHANNEL_STREAM = int.from_bytes(b"taps")  # keeps these numbers apart from a seed's other uses
NOTABLE_MISFIT_DB = -25.0  # as much error as 64-QAM can bear
WORST_MISFIT_DB = -10.0
NARROWEST_COVER = 0.95  # of the band, over which a file must give the response


def fading_channel(lab: Lab) -> FadingChannel:
    """The channel that `air.channel` names. One seed gives one channel."""
    rng = np.random.default_rng([CHANNEL_STREAM, lab.seed])
    air = lab.air
    match air.channel:
        case "rayleigh":
            check_taps(lab, air.taps, air.doppler_hz)
            return rayleigh(rng, *matrix_shape(lab), taps=air.taps, doppler_hz=air.doppler_hz)
        case "indoor":
            return indoor_channel(lab, rng, air.doppler_hz)
        case "umi":
            drop = umi_drop(lab, rng)
            longest = drop.rays.delays_s.max() * lab.rf.sample_rate
            check_taps(lab, longest + 2 * HALF_WIDTH, air.doppler_hz)
            return drop.fading_channel(lab.rf.sample_rate, air.doppler_hz)
    return _from_file(lab)


def _from_file(lab: Lab) -> FadingChannel:
    """Static. Of several channels in the file, the seed picks one."""
    file = read_channel_file(lab, needs_band=True)
    frequencies_hz = file.frequencies_hz
    count = 1 if frequencies_hz is None else frequencies_hz.size
    channels = file.matrices.reshape(-1, count, lab.users * lab.user_antennas, sum(lab.bcu_sizes))
    if len(channels) > 1:
        warnings.warn(
            f"{lab.air.channel} holds {len(channels)} {'flat ' * (count == 1)}channels, and a run "
            f"takes number seed mod {len(channels)}."
            + " If an axis is frequency, name it in air.channel_axes."
            * (count == 1),
            stacklevel=3,
        )
    response = channels[lab.seed % len(channels)]
    with naming_the_file(lab):
        if not response.any():
            raise InputError(f"channel {lab.seed % len(channels)} is zero. Take another seed.")
        if frequencies_hz is None or count == 1:
            return FadingChannel(response[None].copy())
        return _fitted(lab, response, frequencies_hz)


def _fitted(
    lab: Lab, response: NDArray[np.complex64], frequencies_hz: NDArray[np.float64]
) -> FadingChannel:
    edge_hz = subcarriers_hz(lab)[-1]
    step_hz = np.ptp(frequencies_hz) / (frequencies_hz.size - 1)
    used = np.abs(frequencies_hz) <= min(edge_hz + step_hz, lab.rf.sample_rate / 2)
    covered_hz = min(-frequencies_hz.min(), frequencies_hz.max()) + step_hz
    if covered_hz < NARROWEST_COVER * edge_hz or not response[used].any():
        raise InputError(
            f"frequencies_hz runs from {frequencies_hz.min():.6g} to {frequencies_hz.max():.6g} "
            f"in steps of {step_hz:.6g}, but the lab's subcarriers fill ±{edge_hz:.6g} Hz. Give "
            "offsets from the carrier that sample that band, or change air.channel_spacing or "
            "rf.sample_rate."
        )
    most_taps = lab.ofdm.cyclic_prefix + 2 * HALF_WIDTH
    channel, misfit = fit_taps(response[used], frequencies_hz[used] / lab.rf.sample_rate, most_taps)
    if misfit > 10 ** (NOTABLE_MISFIT_DB / 10):
        finding = (
            f"{most_taps} taps follow H across frequency only to {10 * np.log10(misfit):.0f} dB: "
            "it is noisy, or its echoes outlast ofdm.cyclic_prefix"
        )
        if misfit > 10 ** (WORST_MISFIT_DB / 10):
            raise InputError(
                f"{finding}, or that axis is not frequency. Lengthen the prefix, save one matrix, "
                "or use the file in a symbol-level sweep."
            )
        warnings.warn(f"{lab.air.channel}: {finding}.", stacklevel=4)
    return channel

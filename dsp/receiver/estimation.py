"""Channel estimates from pilots, smoothed by knowing that all paths lie in the cyclic prefix."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from dsp.frame.pilot_block import PilotBlock

BASIS_TOLERANCE = 1e-4  # a path inside the prefix leaves less than -80 dB outside the basis
PROFILE_FLOOR = 0.01  # of the noise: a tap that seems empty may still hold this much


@dataclass(frozen=True)
class Sounding:
    """The channel from each port of a pilot block to each receive antenna."""

    channel: NDArray[np.complex64]  # (antennas, ports, subcarriers)
    noise_power: float  # in one cell, where a port's pilot arrives with the power |channel|²
    error_power: float  # the most that noise adds to each entry of `channel`
    significance: NDArray[np.float64]  # (ports,): standard deviations above noise alone


@dataclass(frozen=True)
class DelayModel:
    """Responses of the paths that an FFT window in the middle of the cyclic prefix allows."""

    paths: NDArray[np.complex128]  # (taps, subcarriers), for delays from 0 to the prefix
    overlaps: NDArray[np.complex128]  # (taps, taps): paths @ pathsᴴ
    basis: NDArray[np.complex128]  # (dimensions, subcarriers), orthonormal, with the same span

    def smooth(self, responses: NDArray[np.complex64]) -> NDArray[np.complex128]:
        return responses @ self.basis.conj().T @ self.basis


@cache
def delay_model(subcarriers: tuple[int, ...], fft_size: int, cyclic_prefix: int) -> DelayModel:
    paths = np.exp(-2j * np.pi * np.outer(np.arange(cyclic_prefix + 1), subcarriers) / fft_size)
    _, strengths, basis = np.linalg.svd(paths, full_matrices=False)
    # One dimension is always left over, to measure the noise in.
    rank = min(np.count_nonzero(strengths > BASIS_TOLERANCE * strengths[0]), len(subcarriers) - 1)
    return DelayModel(paths, paths @ paths.conj().T, basis[:rank])


def estimate_channel(block: PilotBlock, cells: NDArray[np.complex64], counter: int) -> Sounding:
    """Estimate from `cells` (antennas, symbols, subcarriers), the block as it was received.

    Each port's pilots are fitted by a Wiener filter, whose delay profile and noise power are
    measured on all ports together. Delays in the result count from the middle of the prefix.
    """
    combs = block.combs
    despread = block.codes.conj() @ (cells * block.scrambler(counter).conj())
    gain = block.symbols * np.sqrt(combs)
    models, observed = [], []
    for comb in range(combs):
        phases = block.port_phases[comb::combs, comb::combs]
        models.append(
            delay_model(block.subcarriers[comb::combs], block.fft_size, block.cyclic_prefix)
        )
        observed.append(despread[:, : len(phases), comb::combs] * phases.conj() / gain)
    noise, significance = _measure_noise(models, observed, block.ports)

    matched = [
        values @ model.paths.conj().T for model, values in zip(models, observed, strict=True)
    ]
    pilots = len(block.subcarriers) / combs
    profile = np.mean([(np.abs(taps) ** 2).mean(axis=(0, 1)) for taps in matched], axis=0)
    profile = np.maximum(profile / pilots**2 - noise / pilots, PROFILE_FLOOR * noise / pilots)

    whole = delay_model(block.subcarriers, block.fft_size, block.cyclic_prefix)
    centred = (whole.paths * whole.paths[block.cyclic_prefix // 2].conj()).astype(np.complex64)
    channel = np.empty((len(cells), block.ports, len(block.subcarriers)), np.complex64)
    for comb, model in enumerate(models):
        taps = matched[comb] @ np.linalg.inv(model.overlaps + np.diag(noise / profile))
        channel[:, comb::combs] = taps.astype(np.complex64) @ centred
    error_power = noise * len(models[0].basis) / pilots
    return Sounding(channel, noise * block.symbols * combs, error_power, significance)


def _measure_noise(
    models: list[DelayModel], observed: list[NDArray[np.complex128]], ports: int
) -> tuple[float, NDArray[np.float64]]:
    """Split each port's energy into what paths can explain and the rest, which is noise."""
    explained, dimensions = np.empty((2, ports))
    total = cells = 0.0
    for comb, (model, values) in enumerate(zip(models, observed, strict=True)):
        energy = np.abs(values @ model.basis.conj().T) ** 2
        explained[comb :: len(models)] = energy.sum(axis=(0, 2))
        dimensions[comb :: len(models)] = len(values) * len(model.basis)
        total += np.vdot(values, values).real
        cells += values.size
    noise = (total - explained.sum()) / (cells - dimensions.sum())
    noise = max(noise, 1e-10 * total / cells, float(np.finfo(np.float32).tiny))
    return float(noise), (explained / noise - dimensions) / np.sqrt(dimensions)

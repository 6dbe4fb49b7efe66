"""Channel estimates from pilots, smoothed by knowing that all paths lie in the cyclic prefix."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from dsp.constants import TINY
from dsp.frame.pilot_block import PilotBlock
from dsp.jit import kernel
from dsp.receiver.equations import energy, solve_positive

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
    # paths = coordinates @ basis. The first `rank` dimensions hold all but a trace of them.
    coordinates: NDArray[np.complex128]  # (taps, dimensions)
    basis: NDArray[np.complex128]  # (dimensions, subcarriers), orthonormal
    rank: int

    def smooth(self, responses: NDArray[np.complex64]) -> NDArray[np.complex64]:
        return (responses.conj() @ self._span.T).conj() @ self._span

    @cached_property
    def _span(self) -> NDArray[np.complex64]:
        return self.basis[: self.rank].astype(np.complex64)


@cache
def delay_model(subcarriers: tuple[int, ...], fft_size: int, cyclic_prefix: int) -> DelayModel:
    paths = np.exp(-2j * np.pi * np.outer(np.arange(cyclic_prefix + 1), subcarriers) / fft_size)
    # The rounding depends on the threads, and a replay must get the model of the live run.
    with threadpool_limits(1):
        directions, strengths, basis = np.linalg.svd(paths, full_matrices=False)
        overlaps = paths @ paths.conj().T
    # One dimension is always left over, to measure the noise in.
    rank = min(int((strengths > BASIS_TOLERANCE * strengths[0]).sum()), len(subcarriers) - 1)
    return DelayModel(paths, overlaps, directions * strengths, basis, rank)


def estimate_channel(
    block: PilotBlock, cells: NDArray[np.complexfloating], counter: int
) -> Sounding:
    """Estimate from `cells` (antennas, symbols, subcarriers), the block as it was received.

    Each port's pilots are fitted by a Wiener filter, whose delay profile and noise power are
    measured on all ports together. Delays in the result count from the middle of the prefix.
    """
    combs, antennas = _combs(block), len(cells)
    despread = block.codes.conj() @ (cells * block.scrambler(counter).conj())
    # From here on, each comb has a row for every antenna and port.
    explained, profile = np.zeros(block.ports), np.zeros(block.cyclic_prefix + 1)
    matched, total = [], 0.0
    for index, comb in enumerate(combs):
        observed = comb.observe(despread)
        projected = observed @ comb.to_basis
        matched.append(comb.to_taps @ projected.T)
        total += _add_energies(
            observed, projected, comb.rank, matched[-1], index, len(combs), explained, profile
        )

    # What the paths cannot explain is noise.
    dimensions, values = _dimensions(block, antennas)
    noise = (total - sum(explained.tolist())) / (values - sum(dimensions.tolist()))
    noise = max(noise, 1e-10 * total / values, TINY)
    significance = (explained / noise - dimensions) / np.sqrt(dimensions)

    pilots = len(block.subcarriers) / len(combs)
    channel = np.empty((antennas, block.ports, len(block.subcarriers)), np.complex64)
    for comb, taps in zip(combs, matched, strict=True):
        system = np.concatenate([comb.overlaps, taps], axis=1)
        _add_noise_over_profile(profile, noise, pilots, system)
        responses = solve_positive(system[None])[0].T.astype(np.complex64) @ comb.to_subcarriers
        channel[:, comb.members] = responses.reshape(antennas, -1, channel.shape[2])
    error_power = noise * combs[0].rank / pilots
    return Sounding(channel, noise * block.symbols * len(combs), error_power, significance)


class _Comb:
    """The matrices that lead from one comb's pilots y to its ports' channels.

    With the model's paths as the columns of P, the taps are (PᴴP + noise / profile)⁻¹ Pᴴy.
    Pᴴy is taken by way of the basis, in which the noise is measured too.
    """

    def __init__(self, block: PilotBlock, index: int) -> None:
        self.members = slice(index, None, block.combs)  # both its ports and its subcarriers
        gain = block.symbols * np.sqrt(block.combs)
        self._unphase = block.port_phases[self.members, self.members].conj() / gain
        model = delay_model(block.subcarriers[self.members], block.fft_size, block.cyclic_prefix)
        self.rank, self.overlaps = model.rank, model.overlaps.conj()
        self.to_basis, self.to_taps = model.basis.conj().T.copy(), model.coordinates.conj()
        paths = delay_model(block.subcarriers, block.fft_size, block.cyclic_prefix).paths
        self.to_subcarriers = (paths * paths[block.cyclic_prefix // 2].conj()).astype(np.complex64)

    def observe(self, despread: NDArray[np.complex64]) -> NDArray[np.complex128]:
        """From (antennas, codes, all subcarriers) to (antennas · its ports, its subcarriers)."""
        ports, subcarriers = self._unphase.shape
        return (despread[:, :ports, self.members] * self._unphase).reshape(-1, subcarriers)


@cache
def _combs(block: PilotBlock) -> list[_Comb]:
    return [_Comb(block, index) for index in range(block.combs)]


@cache
def _dimensions(block: PilotBlock, antennas: int) -> tuple[NDArray[np.float64], int]:
    """Those that the paths span for each port, and the number of all observed values."""
    dimensions, values = np.empty(block.ports), 0
    for comb in _combs(block):
        dimensions[comb.members] = antennas * comb.rank
        values += antennas * len(dimensions[comb.members]) * len(block.subcarriers[comb.members])
    return dimensions, values


@kernel
def _add_energies(
    observed: NDArray[np.complex128],
    projected: NDArray[np.complex128],
    rank: int,
    taps: NDArray[np.complex128],
    comb: int,
    combs: int,
    explained: NDArray[np.float64],
    profile: NDArray[np.float64],
) -> float:
    """Add a comb's part to the energy that paths explain of each port, and to each tap's mean.

    Returns all the energy that it `observed`.
    """
    rows, ports, total = len(observed), (len(explained) - comb - 1) // combs + 1, 0.0
    for row in range(rows):
        total += energy(observed[row])
        explained[comb + row % ports * combs] += energy(projected[row, :rank])
    for tap in range(len(taps)):
        profile[tap] += energy(taps[tap]) / (rows * combs)
    return total


@kernel
def _add_noise_over_profile(
    matched_powers: NDArray[np.float64], noise: float, pilots: float, system: NDArray[np.complex128]
) -> None:
    """On the diagonal. The profile is what the matched filter shows of each tap, less its noise."""
    for tap in range(len(system)):
        power = matched_powers[tap] / (pilots * pilots) - noise / pilots
        system[tap, tap] += noise / max(power, PROFILE_FLOOR * noise / pilots)

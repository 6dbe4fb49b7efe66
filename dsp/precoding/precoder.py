"""What a design returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.lanes.matmul import matmul
from dsp.precoding.fronthaul import Fronthaul


class SingularChannelWarning(RuntimeWarning):
    """Some streams cannot be told apart. The weights are finite, but leave interference."""


@dataclass(frozen=True, eq=False)
class LocalPrecoder:
    """The precoder of a set of M antennas."""

    weights: NDArray[Any]  # (..., M, K·L); stream l of user k is column k·L + l
    equalizers: NDArray[Any]  # (..., K, N_R, L)

    def apply(self, symbols: ArrayLike) -> NDArray[Any]:
        """x = W·s, from (..., K·L, T) to (..., M, T), in the precision of the weights.

        The leading axes broadcast against those of the weights.
        """
        weights, symbols = self.weights, np.asarray(symbols, self.weights.dtype)
        antennas, streams = weights.shape[-2:]
        if symbols.ndim < 2 or symbols.shape[-2] != streams:
            raise ValueError(f"symbols has shape {symbols.shape}; it must be (..., {streams}, T)")
        batch = weights.shape[:-2]
        if symbols.shape[:-2] != batch:
            try:
                batch = np.broadcast_shapes(batch, symbols.shape[:-2])
            except ValueError:
                raise ValueError(
                    f"symbols has shape {symbols.shape}; its leading axes must match "
                    f"those of the weights, {batch}"
                ) from None
        if symbols.size == 0:
            return np.empty((*batch, antennas, symbols.shape[-1]), weights.dtype)
        samples = matmul(_as_stack(weights, batch), _as_stack(symbols, batch))
        return samples.reshape(*batch, *samples.shape[1:])


def _as_stack(matrices: NDArray[Any], batch: tuple[int, ...]) -> NDArray[Any]:
    """One leading axis and contiguous rows, without a copy where strides can do it."""
    shape = matrices.shape[-2:]
    if matrices.strides[-1] != matrices.itemsize:
        matrices = matrices.copy()
    if matrices.shape[:-2] != batch:
        matrices = np.broadcast_to(matrices, (*batch, *shape))
    return matrices.reshape(-1, *shape)


@dataclass(frozen=True, eq=False)
class Precoder(LocalPrecoder):
    """The precoder of the whole array: M is N_T, and the columns have unit norm."""

    fronthaul: Fronthaul


@dataclass(frozen=True, eq=False)
class LocalDesign:
    """The precoders of the BCUs in this process, and the traffic of all BCUs."""

    precoders: dict[int, LocalPrecoder]
    fronthaul: Fronthaul
    round_seconds: dict[str, float]  # by kind of message: packing, waiting and unpacking

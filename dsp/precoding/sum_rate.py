"""The central node of `wmmse`. It knows G = H·Hᴴ, and finds the X of weights Hᴴ·X.

G_k are user k's rows of G and X_k its columns of X. X keeps a transmit power tr(Xᴴ·G·X) of
S = K·L, so the noise term tr(Xᴴ·G·X)/SNR is always κ.
"""

import numpy as np

from dsp.precoding import arrays
from dsp.precoding.arrays import adjoint, gram
from dsp.precoding.block import doubt_singular
from dsp.precoding.packing import Array

LEAST_NOISE = 1e-13  # against the mean of G's diagonal: below it, rounding is the noise


def maximize(
    whole_gram: Array, users: int, streams: int, regularization: float, iterations: int
) -> tuple[Array, Array]:
    """X, (matrices, K·N_R, K·L), and the users' MMSE equalizers with columns of unit norm.

    It starts from `rezf`, and no iteration lowers the sum rate.
    """
    matrices, rows, _ = whole_gram.shape
    whole_gram, _ = arrays.positive_definite(whole_gram)
    by_user = whole_gram.reshape(matrices, users, rows // users, users, -1)
    eigenvectors = arrays.dominant_eigenvectors(np.einsum("nkakb->nkab", by_user), streams)
    stream_gram = _between(eigenvectors, whole_gram)
    doubt_singular(arrays.positive_definite(stream_gram)[1])

    gain = np.maximum(arrays.diagonal(whole_gram).mean(axis=1), arrays.NO_POWER**0.5)[:, None, None]
    whole_gram, noise = whole_gram / gain, np.maximum(regularization / gain, LEAST_NOISE)
    combination = _times(eigenvectors, arrays.loaded_inverse(stream_gram / gain, noise))
    stream_powers = (combination.conj() * (whole_gram @ combination)).real.sum(1, keepdims=True)
    combination *= arrays.scale_to(1, stream_powers)

    for _ in range(iterations):
        receivers, errors, cost = _receivers(whole_gram, combination, users, noise)
        loading = noise / (users * streams) * cost * _block_diagonal(errors)
        loaded = _between(receivers, whole_gram) + loading
        combination = _times(receivers, arrays.loaded_inverse(loaded, 0))
    receivers, _, _ = _receivers(whole_gram, combination, users, noise)

    scales = arrays.scale_to(1, arrays.power(receivers, axis=-2))
    equalizers = np.where(scales > 0, arrays.first_entry_real(receivers * scales), eigenvectors)
    return arrays.with_power(combination, 1), equalizers


def _receivers(
    whole_gram: Array, combination: Array, users: int, noise: Array
) -> tuple[Array, Array, Array]:
    """The MMSE receivers U_k, their error matrices W_k⁻¹, and Σ tr(U_k·W_k·U_kᴴ).

    W_k = I + (G_k·X_k)ᴴ·Q_k⁻¹·G_k·X_k, with Q_k for interference and noise. That equals
    (I − U_kᴴ·G_k·X_k)⁻¹, and does not cancel at a high SNR.
    """
    matrices, rows, total_streams = combination.shape
    heard = whole_gram @ combination
    sent = (combination.conj() * heard).real.sum(axis=(1, 2), keepdims=True)
    heard *= arrays.scale_to(total_streams, sent)
    diagonal_blocks = np.einsum(
        "nkakl->nkal", heard.reshape(matrices, users, rows // users, users, -1)
    )
    own = diagonal_blocks.copy()
    diagonal_blocks[...] = 0  # leaves the interference in `heard`
    disturbance = gram(heard.reshape(matrices, users, -1, total_streams))
    whitened = np.linalg.solve(disturbance + noise[..., None] * np.eye(rows // users), own)
    errors = np.linalg.inv(np.eye(own.shape[-1]) + adjoint(own) @ whitened)
    receivers = whitened @ errors
    cost = (receivers * whitened.conj()).real.sum(axis=(1, 2, 3))
    return receivers, errors, cost[:, None, None]


def _times(blocks: Array, matrices: Array) -> Array:
    """blkdiag(U_k)·A, for `blocks` (matrices, K, rows, columns)."""
    by_user = matrices.reshape(*blocks.shape[:2], blocks.shape[3], -1)
    return (blocks @ by_user).reshape(len(matrices), -1, matrices.shape[2])


def _between(blocks: Array, whole_gram: Array) -> Array:
    """Uᴴ·G·U, with U = blkdiag(U_k)."""
    return _times(adjoint(blocks), adjoint(_times(adjoint(blocks), whole_gram)))


def _block_diagonal(blocks: Array) -> Array:
    """blkdiag of square `blocks`."""
    matrices, users, size, _ = blocks.shape
    whole = np.zeros((matrices, users, size, users, size), blocks.dtype)
    np.einsum("nkakb->nkab", whole)[...] = blocks
    return whole.reshape(matrices, users * size, -1)

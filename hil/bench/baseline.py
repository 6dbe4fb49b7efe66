"""The speed to beat: the same precoders in batched NumPy, in the precision of the channel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def design(channel: Array, scheme: str, bcus: int, streams: int) -> tuple[Array, Array]:
    """Weights and equalizers from (matrices, K, N_R, N_T), for BCUs of equal size."""
    matrices, users, user_antennas, antennas = channel.shape
    if scheme == "apd":
        blocks = channel.reshape(matrices, users, user_antennas, bcus, -1).transpose(0, 1, 3, 2, 4)
        candidates = blocks @ blocks.conj().mT
        owner = np.einsum("nkpii->nkp", candidates).real.argmax(axis=2)
        grams = candidates[np.arange(matrices)[:, None], np.arange(users), owner]
    else:
        grams = channel @ channel.conj().mT
    equalizers = np.linalg.eigh(grams).eigenvectors[..., ::-1][..., :streams]
    equalizers = equalizers * np.sign(equalizers[:, :, :1]).conj()
    equivalent = (equalizers.conj().mT @ channel).reshape(matrices, -1, antennas)

    if scheme == "fd":
        parts = np.linalg.pinv(
            equivalent.reshape(matrices, users * streams, bcus, -1).swapaxes(1, 2)
        )
        parts *= bcus**-0.5 / np.linalg.norm(parts, axis=2, keepdims=True)
        return parts.reshape(matrices, antennas, -1), equalizers
    matched = equivalent.conj().mT
    inverse = np.linalg.inv(equivalent @ matched)
    inverse *= np.einsum("nii->ni", inverse).real[:, None] ** -0.5
    return matched @ inverse, equalizers

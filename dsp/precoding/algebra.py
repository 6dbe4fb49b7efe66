"""The paper's operations, on the lane kernels, each with a check of its own accuracy."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.lanes import choice, cholesky, eigen, norms, products
from dsp.lanes.batch import Lanes
from dsp.precoding import singular
from dsp.precoding.block import Block, current_block

# Rounding errors grow with the condition number. These limits keep float32 within 1e-3.
MAX_GROWTH_FLOAT32 = 2e3
MIN_MARGIN_FLOAT32 = 1e-4
# Beyond this, even float64 leaves four digits or fewer: the matrix counts as singular.
MAX_GROWTH_FLOAT64 = 1e12
# A BCU that inverts alone has C^p itself, and turns to its SVD to stay within 1e-9.
MAX_GROWTH_BEFORE_SVD = 1e6


def gram(matrix: Lanes) -> Lanes:
    """A·Aᴴ: of each user's channel, or of the equivalent channel."""
    return products.gram(current_block(), matrix)


def trace(grams: Lanes) -> Lanes:
    return norms.trace(current_block(), grams)


def total(terms: Sequence[Any]) -> Any:
    """The sum, always in BCU order, so that it rounds alike wherever it is taken."""
    if len(terms) == 1 or not isinstance(terms[0], Lanes):
        return functools.reduce(np.add, terms)
    out = current_block().empty(terms[0].element, *terms[0].shape[1:])
    np.add(terms[0].data, terms[1].data, out=out.data)
    for term in terms[2:]:
        out.data += term.data
    return out


def strongest(strengths: Sequence[Lanes]) -> NDArray[Any]:
    """For each user, the BCU with the largest strength."""
    return current_block().once(choice.argmax, tuple(strengths)).data


def dominant_eigenvectors(grams: Lanes, count: int, where: Any = True) -> Lanes:
    """U_k for each user, or only for those `where` says."""
    block = current_block()
    wanted = block.empty("real", grams.shape[1], 1, 1)
    wanted.data[...] = where
    vectors, marks = eigen.dominant(block, grams, count, wanted, MIN_MARGIN_FLOAT32)
    if not block.is_float64:  # where eigenvalues are truly equal, any choice is right
        block.doubt(marks)
    return vectors


def equalize(channel: Lanes, equalizers: Lanes) -> Lanes:
    """C = blkdiag(U_kᴴ)·H."""
    return products.adjoint_times(current_block(), equalizers, channel).stacked


def zero_force(equivalent: Lanes, stream_gram: Lanes, regularization: float) -> Lanes:
    """W^p = C^pᴴ·A·diag(A·G·A)^(-1/2), with A = (G + regularization·I)⁻¹."""
    block = current_block()
    inverse, doubts = block.once(_normalized_inverse, stream_gram, regularization)
    for marks in doubts:
        block.doubt(marks)
    return products.adjoint_times(block, equivalent, inverse)


def _normalized_inverse(
    block: Block, stream_gram: Lanes, regularization: float
) -> tuple[Lanes, list[Lanes | None]]:
    limit = MAX_GROWTH_FLOAT64 if block.is_float64 else MAX_GROWTH_FLOAT32
    inverse, powers, marks = cholesky.invert(block, stream_gram, regularization, limit)
    if marks is not None and block.is_float64:
        singular.mend_inverse(stream_gram, regularization, inverse, powers, marks)
    doubts = [marks]
    if regularization:  # without it, A·G·A = A
        powers, marks = norms.weighted_powers(block, inverse, stream_gram, limit)
        doubts.append(marks)
    norms.divide_columns(inverse, powers, 1.0)
    return inverse, doubts


def invert_alone(equivalent: Lanes, column_norm: float) -> Lanes:
    """The pseudo-inverse of C^p, with its columns scaled to `column_norm`."""
    block = current_block()
    is_tall = equivalent.shape[2] > equivalent.shape[3]
    wide = equivalent.transposed if is_tall else equivalent  # pinv(C) = pinv(Cᵀ)ᵀ
    limit = MAX_GROWTH_BEFORE_SVD if block.is_float64 else MAX_GROWTH_FLOAT32
    inverse, _, marks = cholesky.invert(block, gram(wide), 0.0, limit)
    weights = products.adjoint_times(block, wide, inverse)
    weights = weights.transposed if is_tall else weights
    if marks is not None and block.is_float64:
        singular.mend_pseudo_inverse(equivalent, weights, marks)
    block.doubt(marks)
    return _normalized(block, weights, norms.column_powers(block, weights), column_norm)


def stream_powers(equivalent: Lanes) -> Lanes:
    """The squared norm of each row of C^p."""
    return norms.column_powers(current_block(), equivalent.transposed)


def match(equivalent: Lanes, powers: Lanes) -> Lanes:
    """W^p = C^pᴴ·diag(powers)^(-1/2)."""
    block = current_block()
    weights = block.empty("complex", 1, equivalent.shape[3], equivalent.shape[2])
    weights.data[...] = equivalent.transposed.data
    weights.data[..., 1, :] *= -1
    return _normalized(block, weights, powers, 1.0)


def _normalized(block: Block, weights: Lanes, powers: Lanes, column_norm: float) -> Lanes:
    """Scale the columns, and doubt matrices with a power too near the ends of the floats."""
    norms.divide_columns(weights, powers, column_norm)
    limits = np.finfo(block.precision)
    is_in_range = (powers.data > limits.tiny / limits.eps) & (powers.data < limits.max)
    if not is_in_range.all():
        block.doubt(Lanes((~is_in_range).any(axis=3, keepdims=True).astype(np.float32), "real"))
    return weights

"""The paper's operations, on the lane kernels, each with a check of its own accuracy."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsp.lanes import cholesky, eigen, elementwise, norms, products, tall, wide
from dsp.lanes.batch import Lanes
from dsp.lanes.layout import from_lanes
from dsp.precoding import singular
from dsp.precoding.block import current_batch, current_block
from dsp.precoding.packing import Array

# Rounding errors grow with the condition number. These limits keep float32 within 1e-3.
MAX_GROWTH_FLOAT32 = 5e3
MIN_MARGIN_FLOAT32 = 2e-5
# Beyond this, even float64 leaves four digits or fewer: the matrix counts as singular.
MAX_GROWTH_FLOAT64 = 1e12
# A BCU that inverts alone has C^p itself, and factors that to stay within 1e-9 for complex128 and
# within 1e-5 for complex64.
MAX_GROWTH_BEFORE_QR = 1e6
MAX_GROWTH_BEFORE_QR_COMPLEX64 = 3e10


def gram(matrix: Lanes | wide.Part) -> Lanes:
    """A·Aᴴ: of each user's channel, or of the equivalent channel."""
    if isinstance(matrix, wide.Part):
        return current_block().once(wide.grams, current_batch(), matrix.whole)[matrix.index]
    return current_block().once(products.gram, current_batch(), matrix)


def trace(grams: Lanes) -> Lanes:
    return norms.trace(current_batch(), grams)


def total(terms: Sequence[Any]) -> Any:
    """The sum, always in BCU order, so that it rounds alike wherever it is taken."""
    if isinstance(terms[0], Lanes):
        return elementwise.total(current_batch(), terms)
    return functools.reduce(np.add, terms)


def strongest(strengths: Sequence[Lanes]) -> Lanes:
    """For each user, the BCU with the largest strength."""
    return current_block().once(elementwise.argmax, current_batch(), tuple(strengths))


def dominant_eigenvectors(grams: Lanes, count: int, only: tuple[Lanes, int] | None = None) -> Lanes:
    """U_k for each user, or with `only` = (owner, bcu) for the users that this BCU owns."""
    block = current_block()
    vectors, marks = eigen.dominant(block.batch, grams, count, MIN_MARGIN_FLOAT32, only)
    if not block.is_float64:  # where eigenvalues are truly equal, any choice is right
        block.doubt(marks)
    return vectors


def equalize(channel: Lanes | wide.Part, equalizers: Lanes) -> Lanes:
    """C = blkdiag(U_kᴴ)·H."""
    if isinstance(channel, wide.Part):
        parts = current_block().once(wide.adjoint_times, current_batch(), equalizers, channel.whole)
        return parts[channel.index]
    if channel.shape[2] == 1 and not current_block().is_float64:
        return channel.stacked  # U_k = 1, unless a bus has quantized it, which is done in float64
    return (
        current_block().once(products.adjoint_times, current_batch(), equalizers, channel).stacked
    )


def zero_force(equivalent: Lanes, stream_gram: Lanes, regularization: float) -> tall.Product:
    """W^p = C^pᴴ·A·diag(A·G·A)^(-1/2), with A = (G + regularization·I)⁻¹."""
    block = current_block()
    inverse, marks = block.once(_normalized_inverse, stream_gram, regularization)
    block.doubt(marks)
    return tall.Product(equivalent, inverse)


def multiply_out(product: tall.Product, out: Array, done: Array) -> None:
    """Fill `out`, (matrices, M_p, K·L), with the result of `zero_force`. For `done`, see `tall`."""
    batch = current_batch()
    if tall.suits(batch, product):
        panels = current_block().once(tall.to_panels, batch, product.b)
        tall.adjoint_times(batch, product.a, panels, out, done)
    else:
        lanes = products.adjoint_times(batch, product.a, product.b)
        write(lanes, out)
        batch.recycle(lanes)


def write(lanes: Lanes, out: Array) -> None:
    """Fill `out`, which may be in another precision than the batch."""
    batch = current_batch()
    if out.real.dtype == batch.precision:
        from_lanes(batch, lanes, out)
    else:
        out[...] = from_lanes(batch, lanes).reshape(out.shape)


def _normalized_inverse(stream_gram: Lanes, regularization: float) -> tuple[Lanes, Lanes]:
    batch, is_float64 = current_batch(), current_block().is_float64
    limit = MAX_GROWTH_FLOAT64 if is_float64 else MAX_GROWTH_FLOAT32
    inverse, powers, marks = cholesky.invert(batch, stream_gram, regularization, limit)
    if is_float64 and marks.data.any():
        singular.mend_inverse(stream_gram, regularization, inverse, powers, marks)
    doubts = [marks]
    if regularization:  # without it, A·G·A = A
        powers, marks = norms.weighted_powers(batch, inverse, stream_gram, limit)
        doubts.append(marks)
    doubts.append(norms.divide_columns(batch, inverse, powers, 1.0))
    return inverse, total(doubts)


def invert_alone(equivalent: Lanes, column_norm: float) -> Lanes:
    """The pseudo-inverse of C^p, with its columns scaled to `column_norm`."""
    block, batch = current_block(), current_batch()
    is_tall = equivalent.shape[2] > equivalent.shape[3]
    short = equivalent.transposed if is_tall else equivalent  # pinv(C) = pinv(Cᵀ)ᵀ
    limit = MAX_GROWTH_FLOAT32
    if block.is_float64:
        limit = MAX_GROWTH_BEFORE_QR_COMPLEX64 if block.for_complex64 else MAX_GROWTH_BEFORE_QR
    inverse, _, marks = cholesky.invert(batch, gram(short), 0.0, limit)
    weights = products.adjoint_times(batch, short, inverse)
    weights = weights.transposed if is_tall else weights
    if block.is_float64 and marks.data.any():
        singular.mend_pseudo_inverse(equivalent, weights, marks)
    powers = norms.column_powers(batch, weights)
    block.doubt(marks, norms.divide_columns(batch, weights, powers, column_norm))
    return weights


def times(hermitian: Lanes, matrix: Lanes) -> Lanes:
    """G·A."""
    batch = current_batch()
    return products.adjoint_times(batch, elementwise.unfold(batch, hermitian), matrix)


def couple(equivalent: Lanes, weights: Lanes) -> Lanes:
    """C^p·W^p: this BCU's share of the gain from each stream to each."""
    adjoint = elementwise.copy(current_batch(), equivalent.transposed, conjugate=True)
    share = products.adjoint_times(current_batch(), adjoint, weights)
    current_batch().recycle(adjoint)
    return share


def stream_powers(equivalent: Lanes) -> Lanes:
    """The squared norm of each row of C^p."""
    return norms.column_powers(current_batch(), equivalent.transposed)


def match(equivalent: Lanes, powers: Lanes) -> Lanes:
    """W^p = C^pᴴ·diag(powers)^(-1/2)."""
    weights = elementwise.copy(current_batch(), equivalent.transposed, conjugate=True)
    current_block().doubt(norms.divide_columns(current_batch(), weights, powers, 1.0))
    return weights

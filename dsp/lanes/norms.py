"""Traces, column norms, and scaling by them."""

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import abs2, any_lane, complex_of, conj, fma, real, sqrt, where
from dsp.lanes.views import View, lane_kernel, zero


def trace(batch: Batch, hermitian: Lanes) -> Lanes:
    """The trace of each item, as a 1 × 1 matrix."""
    out = batch.empty("real", hermitian.shape[1], 1, 1)
    _trace(hermitian, out)
    return out


def column_powers(batch: Batch, a: Lanes) -> Lanes:
    """The squared norms of a single item's columns, as a row."""
    out = batch.empty("real", 1, 1, a.shape[3])
    _column_powers(a, out)
    return out


def weighted_powers(
    batch: Batch, a: Lanes, hermitian: Lanes, max_growth: float
) -> tuple[Lanes, Lanes | None]:
    """Return diag(Aᴴ·G·A) as a row, and marks where its terms cancel by `max_growth` or more."""
    out, marks = batch.empty("real", 1, 1, a.shape[3]), batch.empty("real", 1, 1, 1)
    return out, marks if _weighted_powers(a, hermitian, out, marks, max_growth) else None


@lane_kernel
def divide_columns(a: View, powers: View, gain: float) -> None:
    """Scale column j of a single item by gain / √powers[j], or by zero if it has no power."""
    groups, _, rows, columns = a.shape
    for group in range(groups):
        for j in range(columns):
            power = powers[group, 0, 0, j]
            scale = where(power > 0, gain / sqrt(power), 0)
            for i in range(rows):
                a[group, 0, i, j] = a[group, 0, i, j] * scale


@lane_kernel
def _trace(matrices: View, out: View) -> None:
    for group in range(matrices.shape[0]):
        for item in range(matrices.shape[1]):
            total = zero(matrices)
            for i in range(matrices.shape[2]):
                total += matrices[group, item, i, i]
            out[group, item, 0, 0] = total


@lane_kernel
def _column_powers(a: View, out: View) -> None:
    groups, _, rows, columns = a.shape
    for group in range(groups):
        for j in range(columns):
            total = zero(out)
            for i in range(rows):
                total += abs2(a[group, 0, i, j])
            out[group, 0, 0, j] = total


@lane_kernel
def _weighted_powers(matrices: View, grams: View, out: View, marks: View, limit: float) -> bool:
    groups, _, rows, columns = matrices.shape
    marked = False
    for group in range(groups):
        a, g = matrices[group, 0], grams[group, 0]
        mark = zero(g)
        for j in range(columns):
            diagonal = off_diagonal = zero(g)
            for i in range(rows):
                total = zero(a)
                for k in range(i):
                    total = fma(complex_of(g[i, k], g[k, i]), a[k, j], total)
                off_diagonal += real(conj(a[i, j]) * total)
                diagonal += abs2(a[i, j] * sqrt(g[i, i]))
            power = diagonal + 2 * off_diagonal
            is_sure = power * limit > diagonal
            out[group, 0, 0, j] = where(is_sure, power, diagonal / limit)
            mark = where(is_sure, mark, 1)
        marks[group, 0, 0, 0] = mark
        marked |= any_lane(mark > 0)
    return marked

"""Traces, column norms, and scaling by them."""

import numpy as np

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import abs2, complex_of, conj, fma, real, sqrt, where
from dsp.lanes.views import View, lane_kernel, zero


def trace(batch: Batch, hermitian: Lanes) -> Lanes:
    """The trace of each item, as a 1 × 1 matrix."""
    out = batch.empty("real", hermitian.shape[1], 1, 1)
    batch.run(trace_kernel, hermitian, out)
    return out


def column_powers(batch: Batch, a: Lanes) -> Lanes:
    """The squared norms of a single item's columns, as a row."""
    out = batch.empty("real", 1, 1, a.shape[3])
    batch.run(column_powers_kernel, a, out)
    return out


def weighted_powers(batch: Batch, a: Lanes, hermitian: Lanes, limit: float) -> tuple[Lanes, Lanes]:
    """Return diag(Aᴴ·G·A) as a row, and marks where its terms cancel by a factor of `limit`."""
    out, marks = batch.empty("real", 1, 1, a.shape[3]), batch.empty("real", 1, 1, 1)
    batch.run(weighted_powers_kernel, a, hermitian, out, marks, limit)
    return out, marks


def divide_columns(batch: Batch, a: Lanes, powers: Lanes, gain: float) -> Lanes:
    """Scale column j of a single item by gain / √powers[j], in place.

    A power too near either end of the floats gives a column of zeros, and a mark in the result.
    """
    limits, marks = np.finfo(batch.precision), batch.empty("real", 1, 1, 1)
    batch.run(divide_columns_kernel, a, powers, marks, gain, float(limits.tiny / limits.eps))
    return marks


@lane_kernel
def trace_kernel(matrices: View, out: View) -> None:
    for group in range(matrices.shape[0]):
        for item in range(matrices.shape[1]):
            total = zero(matrices)
            for i in range(matrices.shape[2]):
                total += matrices[group, item, i, i]
            out[group, item, 0, 0] = total


@lane_kernel
def column_powers_kernel(a: View, out: View) -> None:
    groups, _, rows, columns = a.shape
    for group in range(groups):
        for j in range(columns):
            total = zero(out)
            for i in range(rows):
                total += abs2(a[group, 0, i, j])
            out[group, 0, 0, j] = total


@lane_kernel
def weighted_powers_kernel(left: View, grams: View, out: View, marks: View, limit: float) -> None:
    groups, _, rows, columns = left.shape
    for group in range(groups):
        a, g = left[group, 0], grams[group, 0]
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


@lane_kernel
def divide_columns_kernel(a: View, powers: View, marks: View, gain: float, smallest: float) -> None:
    groups, _, rows, columns = a.shape
    for group in range(groups):
        mark = zero(marks)
        for j in range(columns):
            power = powers[group, 0, 0, j]
            is_usable = where(power < 1 / smallest, power, 0) > smallest
            scale = gain / sqrt(power)
            mark = where(is_usable, mark, 1)
            for i in range(rows):
                a[group, 0, i, j] = where(is_usable, a[group, 0, i, j] * scale, 0)
        marks[group, 0, 0, 0] = mark

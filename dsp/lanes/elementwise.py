"""Sums, copies and choices, entry by entry."""

from collections.abc import Sequence

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import complex_of, imag, real, where
from dsp.lanes.views import View, lane_kernel


def total(batch: Batch, terms: Sequence[Lanes]) -> Lanes:
    """The sum, from left to right."""
    if len(terms) == 1:
        return terms[0]
    out = batch.empty(terms[0].element, *terms[0].shape[1:])
    for position, term in enumerate(terms[1:]):
        batch.run(
            add_kernel, (out if position else terms[0]).real_rows, term.real_rows, out.real_rows
        )
    return out


def copy(batch: Batch, a: Lanes, conjugate: bool = False) -> Lanes:
    """A complex array, with its rows contiguous again if it was a transposed view."""
    out = batch.empty("complex", *a.shape[1:])
    batch.run(copy_kernel, a, out, -1.0 if conjugate else 1.0)
    return out


def unfold(batch: Batch, hermitian: Lanes) -> Lanes:
    """A single Hermitian item as a complex array."""
    out = batch.empty("complex", *hermitian.shape[1:])
    batch.run(unfold_kernel, hermitian, out)
    return out


def argmax(batch: Batch, candidates: Sequence[Lanes]) -> Lanes:
    """For each 1 × 1 item, the index of the largest candidate; the first of equals."""
    items = candidates[0].shape[1]
    largest, index = batch.empty("real", items, 1, 1), batch.empty("real", items, 1, 1)
    for position, candidate in enumerate(candidates):
        batch.run(keep_larger_kernel, candidate, largest, index, float(position))
    return index


def choose(batch: Batch, index: Lanes, candidates: Sequence[Lanes]) -> Lanes:
    """Each complex item from the candidate that `index` names."""
    out = batch.empty("complex", *candidates[0].shape[1:])
    for position, candidate in enumerate(candidates):
        batch.run(copy_chosen_kernel, candidate, index, out, float(position))
    return out


@lane_kernel
def add_kernel(a: View, b: View, out: View) -> None:
    groups, rows, columns = out.shape
    for group in range(groups):
        for i in range(rows):
            for j in range(columns):
                out[group, i, j] = a[group, i, j] + b[group, i, j]


@lane_kernel
def copy_kernel(a: View, out: View, imaginary_sign: float) -> None:
    groups, items, rows, columns = out.shape
    for group in range(groups):
        for item in range(items):
            for i in range(rows):
                for j in range(columns):
                    entry = a[group, item, i, j]
                    out[group, item, i, j] = complex_of(real(entry), imag(entry) * imaginary_sign)


@lane_kernel
def unfold_kernel(hermitian: View, unfolded: View) -> None:
    for group in range(hermitian.shape[0]):
        g, out = hermitian[group, 0], unfolded[group, 0]
        for i in range(g.shape[0]):
            for j in range(i):
                out[i, j], out[j, i] = (
                    complex_of(g[i, j], g[j, i]),
                    complex_of(g[i, j], 0 - g[j, i]),
                )
            out[i, i] = g[i, i]


@lane_kernel
def keep_larger_kernel(candidate: View, largest: View, index: View, position: float) -> None:
    for group in range(candidate.shape[0]):
        for item in range(candidate.shape[1]):
            at = group, item, 0, 0
            if position == 0:
                largest[at], index[at] = candidate[at], 0
            is_larger = candidate[at] > largest[at]
            largest[at] = where(is_larger, candidate[at], largest[at])
            index[at] = where(is_larger, position, index[at])


@lane_kernel
def copy_chosen_kernel(candidate: View, index: View, out: View, position: float) -> None:
    groups, items, rows, columns = out.shape
    for group in range(groups):
        for item in range(items):
            is_chosen = index[group, item, 0, 0] == position
            source, target = candidate[group, item], out[group, item]
            for i in range(rows):
                for j in range(columns):
                    target[i, j] = where(is_chosen, source[i, j], target[i, j])

"""Dominant eigenvectors of small Hermitian matrices, by Jacobi rotations."""

from typing import Any

import numpy as np

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import abs2, any_lane, complex_of, conj, fma, real, sqrt, where
from dsp.lanes.views import (
    View,
    inlined,
    keep_rolled,
    lane_count,
    lane_kernel,
    one_lane,
    packed,
    zero,
)

MAX_SWEEPS = 30  # convergence is quadratic: 4 × 4 takes about 4, 16 × 16 about 8
EVERY_ITEM = -1


def dominant(
    batch: Batch, hermitian: Lanes, count: int, min_margin: float, only: tuple[Lanes, int] | None
) -> tuple[Lanes, Lanes]:
    """Return `count` eigenvectors as columns, strongest first, with real first entries ≥ 0.

    With `only`, a label for each item and a value, just the items so labelled are defined.
    Rounding moves a vector by about eps / margin, the margin being its first entry times its
    eigenvalue's distance from the next, over the trace. The second result is not zero for
    the matrices of the batch that have a margin under `min_margin`.
    """
    _, items, size, _ = hermitian.shape
    out, marks = batch.empty("complex", items, size, count), batch.empty("real", 1, 1, 1)
    labels, label = only or (hermitian, EVERY_ITEM)
    negligible = float(np.finfo(batch.precision).eps / 4) ** 2
    numbers = float(label), negligible, min_margin
    if size == 1:
        batch.run(one_by_one_kernel, out, marks)
        return out, marks
    if size == 2:
        batch.run(two_by_two_kernel, hermitian, labels, out, marks, *numbers)
        return out, marks
    work = batch.scratch("complex", 3, size, size)  # A, V, and a row of cosines and sines
    vectors = batch.scratch("complex", 1, size, count)
    gathering = batch.scratch("real", 2, size, size)
    batch.run(dominant_kernel, hermitian, labels, out, marks, work, vectors, gathering, *numbers)
    return out, marks


@lane_kernel
def one_by_one_kernel(out: View, marks: View) -> None:
    for group in range(out.shape[0]):
        marks[group, 0, 0, 0] = 0
        for item in range(out.shape[1]):
            out[group, item, 0, 0] = 1


@lane_kernel
def two_by_two_kernel(
    matrices: View,
    labels: View,
    out: View,
    marks: View,
    label: float,
    negligible: float,
    min_margin: float,
) -> None:
    """One rotation is exact here, and costs less than finding the items with `label`."""
    groups, items, _, count = out.shape
    for group in range(groups):
        mark = zero(marks)
        for item in range(items):
            a, vectors = matrices[group, item], out[group, item]
            trace = a[0, 0] + a[1, 1]
            scale = 1 / trace
            half_gap = where(trace > 0, (a[0, 0] - a[1, 1]) * scale * 0.5, 0)
            off = complex_of(a[1, 0], a[0, 1]) * scale
            is_coupled = abs2(off) > negligible
            length = where(is_coupled, sqrt(abs2(off)), 0)
            radius = sqrt(fma(half_gap, half_gap, length * length))  # eigenvalues: ½ ± radius
            larger = where(half_gap < 0, radius - half_gap, radius + half_gap)
            norm = 1 / sqrt(2 * radius * larger)
            cosine, sine = where(is_coupled, larger * norm, 1), where(is_coupled, length * norm, 0)
            x, y = where(half_gap < 0, sine, cosine), where(half_gap < 0, cosine, sine)
            phase = off * (1 / length)
            vectors[0, 0], vectors[1, 0] = x, where(is_coupled, phase * y, y)
            margin = 2 * radius * x
            if count == 2:
                vectors[0, 1], vectors[1, 1] = y, where(is_coupled, phase * (0 - x), x)
                second = where(radius < 1 / 6, 2 * radius, 0.5 - radius) * y
                margin = where(second > margin, margin, second)
            doubt = where(margin > min_margin, mark, 1)
            is_mine = labels[group, item, 0, 0] == label
            mark = doubt if label == EVERY_ITEM else where(is_mine, doubt, mark)
        marks[group, 0, 0, 0] = mark


@lane_kernel
def dominant_kernel(
    matrices: View,
    labels: View,
    out: View,
    marks: View,
    work: View,
    found: View,
    gathering: View,
    label: float,
    negligible: float,
    min_margin: float,
) -> None:
    """Each lane has other items with `label`, so those are first gathered into full vectors."""
    (groups, items, _, _), width = out.shape, lane_count(out)
    vectors, gathered, doubts = found[0, 0], gathering[0, 0], gathering[0, 1]
    places = np.empty((items * width + 1, 2), np.int64)
    for group in range(groups):
        mark = zero(marks)
        if label == EVERY_ITEM:
            for item in range(items):
                margin = _solve(matrices[group, item], work[0], negligible, out[group, item])
                mark = where(margin > min_margin, mark, 1)
        marks[group, 0, 0, 0] = mark
        total = 0 if label == EVERY_ITEM else _find(labels[group], label, places)
        for first in range(0, total, width):
            for slot in range(width):
                place = min(first + slot, total - 1)
                _copy_lane(matrices[group, places[place, 0]], places[place, 1], gathered, slot)
            margin = _solve(gathered, work[0], negligible, vectors)
            doubts[0, 0] = where(margin > min_margin, zero(marks), 1)
            for slot in range(min(width, total - first)):
                item, lane = places[first + slot, 0], places[first + slot, 1]
                _copy_lane(vectors, slot, out[group, item], lane)
                _copy_lane(vectors, width + slot, out[group, item], width + lane)
                if one_lane(doubts, slot)[0, 0]:
                    one_lane(marks, lane)[group, 0, 0, 0] = 1


@lane_kernel
def _find(labels: View, label: float, places: Any) -> int:
    """List the item and lane of each entry with `label`, and return how many there are."""
    total = 0
    for item in range(labels.shape[0]):
        for lane in range(lane_count(labels)):
            places[total, 0], places[total, 1] = item, lane  # always: a branch would be a guess
            total += one_lane(labels, lane)[item, 0, 0] == label
    return total


@inlined
def _copy_lane(source: View, source_lane: int, target: View, target_lane: int) -> None:
    values, places = one_lane(source, source_lane), one_lane(target, target_lane)
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            keep_rolled()
            places[i, j] = values[i, j]


@lane_kernel
def _solve(hermitian: View, work: View, negligible: float, out: View) -> Any:
    """Fill `out`, and return the margin."""
    a, v = work[0], work[1]
    trace = real(zero(a))
    for i in range(a.shape[0]):
        trace += hermitian[i, i]
    scale = 1 / trace  # so that the channel's gain does not matter
    for i in range(a.shape[0]):
        for j in range(i):
            a[i, j] = where(trace > 0, complex_of(hermitian[i, j], hermitian[j, i]) * scale, 0)
            a[j, i] = conj(a[i, j])
            v[i, j] = v[j, i] = 0
        a[i, i] = where(trace > 0, hermitian[i, i] * scale, 0)
        v[i, i] = 1
    _diagonalize(a, v, work[2, 0], negligible)
    return _take_strongest(a, v, out)


@lane_kernel
def _diagonalize(a: View, v: View, turns: View, negligible: float) -> None:
    """Rotate A to its eigenvalues and V to its eigenvectors.

    A lane that has converged gets the identity, so no matrix depends on its neighbours.
    """
    size, a, v, turns = a.shape[0], packed(a), packed(v), packed(turns)
    distances = 2  # the power of two that no p ^ q reaches
    while distances < size:
        distances *= 2
    for _ in range(MAX_SWEEPS):
        largest = real(zero(a))
        for p in range(size):
            for q in range(p):
                off = abs2(a[q, p])
                largest = where(off > largest, off, largest)
        if not any_lane(largest > negligible):
            return
        # Pairs with the same p ^ q have no row in common, so the CPU can overlap their work.
        for distance in range(1, distances):
            for p in range(size - 1):
                q = p ^ distance
                if p < q < size:
                    turns[p], turns[q] = _clear(a, p, q, negligible)
            for p in range(size - 1):
                q = p ^ distance
                if p < q < size:
                    _rotate(a, v, p, q, real(turns[p]), turns[q])


@inlined
def _clear(a: View, p: int, q: int, negligible: float) -> Any:
    """Rotate the 2 × 2 block of rows p and q to a diagonal one; return the cosine and sine."""
    off = abs2(a[p, q])
    active = off > negligible
    half_gap = (real(a[q, q]) - real(a[p, p])) * 0.5
    root = sqrt(fma(half_gap, half_gap, off))
    # The tangent of the smaller of the two angles that clear A[p, q], over |A[p, q]|.
    t = where(active, 1 / where(half_gap < 0, half_gap - root, half_gap + root), 0)
    shift = where(active, t * off, 0)
    cosine = 1 / sqrt(fma(t, shift, 1))
    sine = where(active, a[p, q] * (t * cosine), 0)
    a[p, p] -= shift
    a[q, q] += shift
    a[p, q] = where(active, 0, a[p, q])
    a[q, p] = conj(a[p, q])
    return cosine, sine


@inlined
def _rotate(a: View, v: View, p: int, q: int, cosine: Any, sine: Any) -> None:
    """Rotate columns p and q of V, and the rest of A's."""
    back = 0 - conj(sine)
    for r in range(a.shape[0]):
        if r != p and r != q:
            x, y = a[r, p], a[r, q]
            x, y = fma(y, back, x * cosine), fma(x, sine, y * cosine)
            a[r, p], a[r, q], a[p, r], a[q, r] = x, y, conj(x), conj(y)
        x, y = v[r, p], v[r, q]
        v[r, p], v[r, q] = fma(y, back, x * cosine), fma(x, sine, y * cosine)


@lane_kernel
def _take_strongest(a: View, v: View, out: View) -> Any:
    """Move the strongest columns of V to `out`, fix their phases, and return the margin."""
    size, count = out.shape
    nothing = real(zero(a))
    margin, previous, first_entry = nothing + 1, nothing + 2, nothing + 1
    for column in range(count + 1):
        largest, index = nothing - 1, nothing
        for j in range(size):
            index = where(real(a[j, j]) > largest, j, index)
            largest = where(index == j, real(a[j, j]), largest)
        gap = previous - where(largest > 0, largest, 0)  # after the last one comes zero
        margin = where(gap * first_entry > margin, margin, gap * first_entry)
        if column == count:
            break
        for j in range(size):
            a[j, j] = where(index == j, -2, a[j, j])  # taken
            for r in range(size):
                out[r, column] = where(index == j, v[r, j], out[r, column])
        previous, first_entry = largest, sqrt(abs2(out[0, column]))
        margin = where(gap * first_entry > margin, margin, gap * first_entry)
        turn = where(first_entry > 0, conj(out[0, column]) / first_entry, 1)
        for r in range(1, size):
            out[r, column] = out[r, column] * turn
        out[0, column] = first_entry
    return margin

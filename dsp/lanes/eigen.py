"""Dominant eigenvectors of small Hermitian matrices, by Jacobi rotations."""

from typing import Any

import numpy as np

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import abs2, any_lane, complex_of, conj, fma, real, sqrt, where
from dsp.lanes.views import View, lane_kernel, packed, zero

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
    if size == 2:
        batch.run(two_by_two_kernel, hermitian, labels, out, marks, *numbers)
        return out, marks
    work = batch.scratch("complex", 2, size, size)
    vectors = batch.scratch("complex", 1, size, count)
    batch.run(dominant_kernel, hermitian, labels, out, marks, work, vectors, *numbers)
    return out, marks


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
    label: float,
    negligible: float,
    min_margin: float,
) -> None:
    """Lanes want different items, so in turn t each lane solves the t-th of its own."""
    groups, items, size, count = out.shape
    a, v, vectors = work[0, 0], work[0, 1], found[0, 0]
    for group in range(groups):
        mark = zero(marks)
        for turn in range(items):
            if label == EVERY_ITEM:
                _load(matrices[group, turn], mark > -1, a)
                mark = where(_solve(a, v, negligible, out[group, turn]) > min_margin, mark, 1)
                continue
            chosen = _nth_labelled(labels[group], label, turn)
            if not any_lane(chosen < items):
                break
            _load(matrices[group, 0], chosen == items, a)  # lanes that have finished
            for item in range(items):
                if any_lane(chosen == item):
                    _load(matrices[group, item], chosen == item, a)
            margin = _solve(a, v, negligible, vectors)
            mark = where(margin > min_margin, mark, where(chosen < items, 1, mark))
            for item in range(items):
                if any_lane(chosen == item):
                    target = out[group, item]
                    for i in range(size):
                        for j in range(count):
                            target[i, j] = where(chosen == item, vectors[i, j], target[i, j])
        marks[group, 0, 0, 0] = mark


@lane_kernel
def _nth_labelled(labels: View, label: float, n: int) -> Any:
    """In each lane, the index of the n-th item with `label`, or the number of items."""
    seen, index = zero(labels), zero(labels)
    for item in range(labels.shape[0]):
        seen += where(labels[item, 0, 0] == label, zero(labels) + 1, 0)
        index = where(seen > n, index, item + 1)
    return index


@lane_kernel
def _load(hermitian: View, mask: Any, a: View) -> None:
    """Copy the masked lanes to the lower triangle of A."""
    for i in range(a.shape[0]):
        for j in range(i + 1):
            a[i, j] = where(mask, complex_of(hermitian[i, j], hermitian[j, i]), a[i, j])


@lane_kernel
def _solve(a: View, v: View, negligible: float, out: View) -> Any:
    """Fill `out` from the lower triangle of A, and return the margin."""
    trace = real(zero(a))
    for i in range(a.shape[0]):
        trace += real(a[i, i])
    scale = 1 / trace  # so that the channel's gain does not matter
    for i in range(a.shape[0]):
        for j in range(i):
            a[i, j] = where(trace > 0, a[i, j] * scale, 0)
            a[j, i] = conj(a[i, j])
            v[i, j] = v[j, i] = 0
        a[i, i] = where(trace > 0, real(a[i, i]) * scale, 0)
        v[i, i] = 1
    _diagonalize(a, v, negligible)
    return _take_strongest(a, v, out)


@lane_kernel
def _diagonalize(a: View, v: View, negligible: float) -> None:
    """Rotate A to its eigenvalues and V to its eigenvectors.

    A lane that has converged gets the identity, so no matrix depends on its neighbours.
    """
    size, a, v = a.shape[0], packed(a), packed(v)
    for _ in range(MAX_SWEEPS):
        rotated = False
        # Pairs with the same p ^ q have no row in common, so the CPU can overlap their work.
        for distance in range(1, 2 * size - 2):
            for p in range(size - 1):
                q = p ^ distance
                if not p < q < size:
                    continue
                off = abs2(a[p, q])
                active = off > negligible
                if not any_lane(active):
                    continue
                rotated = True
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
                back = 0 - conj(sine)
                for r in range(size):
                    x, y = v[r, p], v[r, q]
                    v[r, p], v[r, q] = fma(y, back, x * cosine), fma(x, sine, y * cosine)
                    if r != p and r != q:
                        x, y = a[r, p], a[r, q]
                        x, y = fma(y, back, x * cosine), fma(x, sine, y * cosine)
                        a[r, p], a[r, q], a[p, r], a[q, r] = x, y, conj(x), conj(y)
        if not rotated:
            return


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

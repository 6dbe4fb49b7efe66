"""Dominant eigenvectors of small Hermitian matrices, by cyclic Jacobi rotations."""

from typing import Any

import numpy as np

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import abs2, any_lane, complex_of, conj, fma, real, sqrt, where
from dsp.lanes.views import View, lane_kernel, zero

MAX_SWEEPS = 30  # convergence is quadratic: 4 × 4 takes about 4, 16 × 16 about 8


def dominant(
    batch: Batch, hermitian: Lanes, count: int, wanted: Lanes, min_margin: float
) -> tuple[Lanes, Lanes | None]:
    """Return `count` eigenvectors as columns, strongest first, with real first entries ≥ 0.

    Only items where `wanted` is not zero are defined. Rounding moves a vector by about
    eps / margin, the margin being its first entry times its eigenvalue's distance from the
    next, over the trace. The second result marks the matrices of the batch with a margin
    under `min_margin`, and is None if there are none.
    """
    _, items, size, _ = hermitian.shape
    out, marks = batch.empty("complex", items, size, count), batch.empty("real", 1, 1, 1)
    scratch = batch.scratch("complex", 2, size, size)
    negligible = float(np.finfo(batch.precision).eps / 8) ** 2
    marked = _dominant(hermitian, wanted, out, marks, scratch, negligible, min_margin)
    return out, marks if marked else None


@lane_kernel
def _dominant(
    matrices: View,
    wanted: View,
    out: View,
    marks: View,
    scratch: View,
    negligible: float,
    min_margin: float,
) -> bool:
    a, v = scratch[0, 0], scratch[0, 1]
    marked = False
    for group in range(matrices.shape[0]):
        mark = zero(marks)
        for item in range(matrices.shape[1]):
            is_wanted = wanted[group, item, 0, 0]
            if any_lane(is_wanted > 0):
                _start(matrices[group, item], a, v)
                _diagonalize(a, v, negligible)
                margin = _take_strongest(a, v, out[group, item])
                mark += where(margin > min_margin, 0, is_wanted)
        marks[group, 0, 0, 0] = mark
        marked |= any_lane(mark > 0)
    return marked


@lane_kernel
def _start(hermitian: View, a: View, v: View) -> None:
    """Set A to the matrix over its trace, so that its gain does not matter, and V to I."""
    trace = zero(hermitian)
    for i in range(a.shape[0]):
        trace += hermitian[i, i]
    scale = where(trace > 0, 1 / trace, 0)
    for i in range(a.shape[0]):
        for j in range(i):
            entry = complex_of(hermitian[i, j], hermitian[j, i]) * scale
            a[i, j], a[j, i] = entry, conj(entry)
            v[i, j] = v[j, i] = 0
        a[i, i] = hermitian[i, i] * scale
        v[i, i] = 1


@lane_kernel
def _diagonalize(a: View, v: View, negligible: float) -> None:
    """Rotate A to its eigenvalues and V to its eigenvectors.

    A lane that has converged gets the identity, so no matrix depends on its neighbours.
    """
    size = a.shape[0]
    for _ in range(MAX_SWEEPS):
        rotated = False
        for p in range(size - 1):
            for q in range(p + 1, size):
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
                for r in range(size):
                    x, y = v[r, p], v[r, q]
                    v[r, p], v[r, q] = x * cosine - y * conj(sine), fma(x, sine, y * cosine)
                    if r != p and r != q:
                        x, y = a[r, p], a[r, q]
                        x, y = x * cosine - y * conj(sine), fma(x, sine, y * cosine)
                        a[r, p], a[r, q], a[p, r], a[q, r] = x, y, conj(x), conj(y)
        if not rotated:
            return


@lane_kernel
def _take_strongest(a: View, v: View, out: View) -> Any:
    """Move the strongest columns of V to `out`, fix their phases, and return the margin."""
    size, count = out.shape
    nothing = real(zero(a))
    margin, previous, first_entry = nothing + 1, nothing + 2, nothing + 1
    for column in range(min(count + 1, size)):
        largest, index = nothing - 1, nothing
        for j in range(size):
            index = where(real(a[j, j]) > largest, j, index)
            largest = where(index == j, real(a[j, j]), largest)
        gap = previous - largest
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

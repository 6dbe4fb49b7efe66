"""Matrix products on lane arrays.

Each keeps a tile of sums in registers, so that a value once loaded feeds several products.
At an edge the tile repeats a row or column, which saves a second loop for remainders.
"""

from typing import Any

from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.vectors import MANY_REGISTERS, abs2, complex_of, conj, fma, imag, real
from dsp.lanes.views import View, inlined, keep_rolled, lane_kernel, tile, zero

BAND_ROWS = 64  # of a product at a time, so that what they need stays in the level 2 cache
PRODUCT_ROWS, PRODUCT_COLUMNS = (2, 4) if MANY_REGISTERS else (2, 1)
GRAM_ROWS, GRAM_COLUMNS = (4, 2) if MANY_REGISTERS else (3, 1)


def gram(batch: Batch, a: Lanes) -> Lanes:
    """A·Aᴴ, Hermitian."""
    _, items, rows, _ = a.shape
    out = batch.empty("real", items, rows, rows)
    batch.run(gram_kernel, a, out)
    return out


def adjoint_times(batch: Batch, a: Lanes, b: Lanes) -> Lanes:
    """Aᴴ·B."""
    out = batch.empty("complex", a.shape[1], a.shape[3], b.shape[3])
    batch.run(adjoint_times_kernel, a, b, out)
    return out


@inlined
def add_product(sums: View, x: Any, y: Any, y_sum: Any) -> None:
    """Add conj(x)·y to three running sums, with Gauss's three real products in place of four."""
    sums[0] = fma(real(x), real(y), sums[0])
    sums[1] = fma(imag(x), imag(y), sums[1])
    sums[2] = fma(real(x) - imag(x), y_sum, sums[2])


@inlined
def sum_of_parts(y: Any) -> Any:
    """The last argument of `add_product`, which a caller may work out ahead."""
    return real(y) + imag(y)


@inlined
def finish(sums: View) -> Any:
    """The complex value of three running sums."""
    return complex_of(sums[0] + sums[1], sums[2] - sums[0] + sums[1])


@lane_kernel
def adjoint_times_kernel(left: View, right: View, products: View) -> None:
    groups, items, rows, _ = products.shape
    for group in range(groups):
        for item in range(items):
            a, b, out = left[group, item], right[group, item], products[group, item]
            for first in range(0, rows, BAND_ROWS):
                _adjoint_times_band(a, b, out, first, min(first + BAND_ROWS, rows))


@lane_kernel
def _adjoint_times_band(a: View, b: View, out: View, first: int, end: int) -> None:
    last_row, last_column = end - 1, out.shape[1] - 1
    for left in range(0, last_column + 1, PRODUCT_COLUMNS):
        for top in range(first, end, PRODUCT_ROWS):
            sums = tile(a, PRODUCT_ROWS, PRODUCT_COLUMNS)
            for k in range(a.shape[0]):
                for j in range(PRODUCT_COLUMNS):
                    y = b[k, min(left + j, last_column)]
                    for i in range(PRODUCT_ROWS):
                        add_product(sums[i, j], a[k, min(top + i, last_row)], y, sum_of_parts(y))
            for j in range(PRODUCT_COLUMNS):
                for i in range(PRODUCT_ROWS):
                    out[min(top + i, last_row), min(left + j, last_column)] = finish(sums[i, j])


@lane_kernel
def gram_kernel(matrices: View, grams: View) -> None:
    groups, items, rows, _ = matrices.shape
    odd_rows = (rows - 1) % GRAM_ROWS + 1  # go first, where nothing lies left of the diagonal
    for group in range(groups):
        for item in range(items):
            a, out = matrices[group, item], grams[group, item]
            if odd_rows == 1:
                _gram_of_first(a, out)
            elif odd_rows == 2:
                _gram_of_first_two(a, out)
            for last in range(odd_rows - 1, rows, GRAM_ROWS):
                if last >= 2:
                    _gram_on_diagonal(a, last, out)
                top = last + 1 - GRAM_ROWS
                for left in range(0, top, GRAM_COLUMNS):
                    _gram_below_diagonal(a, top, left, out)


@lane_kernel
def _gram_of_first(a: View, out: View) -> None:
    power = zero(out)
    for m in range(a.shape[1]):
        power += abs2(a[0, m])
    out[0, 0] = power


@lane_kernel
def _gram_of_first_two(a: View, out: View) -> None:
    s10, d0, d1 = zero(a), zero(out), zero(out)
    for m in range(a.shape[1]):
        x0, x1 = a[0, m], a[1, m]
        s10, d0, d1 = s10 + x1 * conj(x0), d0 + abs2(x0), d1 + abs2(x1)
    _put(out, 1, 0, s10)
    out[0, 0], out[1, 1] = d0, d1


@lane_kernel
def _gram_on_diagonal(a: View, last: int, out: View) -> None:
    """The rows up to `last` times themselves. The sums lie as in a Hermitian lane array."""
    top, sums = last + 1 - GRAM_ROWS, tile(a, GRAM_ROWS, GRAM_ROWS)
    for m in range(a.shape[1]):
        for i in range(GRAM_ROWS):
            x = a[max(top + i, 0), m]
            sums[i, i, 0] += abs2(x)
            for j in range(i):
                total = complex_of(sums[i, j, 0], sums[j, i, 0])
                total = fma(x, conj(a[max(top + j, 0), m]), total)
                sums[i, j, 0], sums[j, i, 0] = real(total), imag(total)
    for i in range(GRAM_ROWS):
        for j in range(GRAM_ROWS):
            if top + min(i, j) >= 0:
                out[top + i, top + j] = sums[i, j, 0]


@lane_kernel
def _gram_below_diagonal(a: View, top: int, left: int, out: View) -> None:
    """The rows from `top` on times earlier ones, from `left` on."""
    sums = tile(a, GRAM_ROWS, GRAM_COLUMNS)
    for m in range(a.shape[1]):
        keep_rolled()
        for i in range(GRAM_ROWS):
            y = a[top + i, m]
            for j in range(GRAM_COLUMNS):
                add_product(sums[i, j], a[min(left + j, top - 1), m], y, sum_of_parts(y))
    for i in range(GRAM_ROWS):
        for j in range(GRAM_COLUMNS):
            _put(out, top + i, min(left + j, top - 1), finish(sums[i, j]))


@lane_kernel
def _put(hermitian: View, row: int, column: int, value: Any) -> None:
    hermitian[column, row], hermitian[row, column] = imag(value), real(value)

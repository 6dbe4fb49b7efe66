"""A tile of a product whose left factor is read where it lies, in NumPy's layout.

The lanes run along a row of the right factor, which is first rewritten as a panel. With Gauss's
three products, (a + ib)·(c + id) has the real part a·(c + d) − (a + b)·d and the imaginary part
b·(c − d) + (a + b)·d. One load gives a and b side by side for the first terms.
"""

from typing import Any

from dsp.lanes.shuffles import interleave
from dsp.lanes.vectors import complex_of, fma, imag, real, swap_parts
from dsp.lanes.views import View, inlined, keep_rolled

PANEL_VECTORS = 3  # for each vector of complex entries


@inlined
def put(row: View, j: int, z: Any, conjugate: bool) -> None:
    """Make `z`, in the order of `deinterleave`, vector `j` in a row of a panel.

    With `conjugate`, the panel is for the conjugate of the left factor.
    """
    c, d = real(z), imag(z)
    pairs = complex_of(c - d, 0 - (c + d)) if conjugate else complex_of(c + d, c - d)
    row[3 * j], row[3 * j + 1] = interleave(pairs)
    row[3 * j + 2] = d


@inlined
def add_products(sums: View, entries: View, row: View) -> None:
    """To each row i of a tile, add entries[i, 0, 0], from `repeat_pair`, times a panel's row.

    `entries` is overwritten.
    """
    rows, vectors, _ = sums.shape
    for j in range(vectors):
        _add_part(sums, entries, row, j, 0)
        _add_part(sums, entries, row, j, 1)
    for i in range(rows):
        entries[i, 0, 0] += swap_parts(entries[i, 0, 0])
    for j in range(vectors):
        _add_part(sums, entries, row, j, 2)


@inlined
def _add_part(sums: View, entries: View, row: View, j: int, part: int) -> None:
    keep_rolled()  # or LLVM would load the whole row at once, and run out of registers
    factor = row[3 * j + part]
    for i in range(sums.shape[0]):
        sums[i, j, part] = fma(entries[i, 0, 0], factor, sums[i, j, part])


@inlined
def finish(sums: View, conjugate: bool) -> Any:
    """Three running sums as complex values in NumPy's layout, in two vectors."""
    first, second = interleave(complex_of(sums[2] if conjugate else 0 - sums[2], sums[2]))
    return sums[0] + first, sums[1] + second

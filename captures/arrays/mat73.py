"""MATLAB's HDF5 files (`save -v7.3`)."""

import math
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from captures.arrays.layout import Layout, choose_variable, find_layout, to_block
from captures.capture import Contents, Samples
from captures.encoding import Encoding
from captures.errors import FormatError, quoted

CACHE_BYTES = 1 << 27  # HDF5 unpacks a chunk whole, so this is also the largest chunk
CACHE_SLOTS = 100_003  # a prime, well above the chunks that one block touches


def read_mat73(path: Path, name: str | None, channels: int | None, files: ExitStack) -> Contents:
    import h5py

    try:
        file = files.enter_context(
            h5py.File(path, "r", locking=False, rdcc_nbytes=CACHE_BYTES, rdcc_nslots=CACHE_SLOTS)
        )
        # Other kinds of link can lead to other files.
        items = {
            key: file[key] for key in file if type(file.get(key, getlink=True)) is h5py.HardLink
        }
        datasets = {
            key: item
            for key, item in items.items()
            if isinstance(item, h5py.Dataset)
            and item.shape
            and _value_type(item.dtype).kind in "iuf"
        }
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise FormatError(
            f"this MATLAB v7.3 file is cut off or damaged, and HDF5 cannot read a part of one "
            f"({error}). Copy it again."
        ) from None

    # HDF5 lists MATLAB's axes in reverse.
    outlines = {key: (item.shape[::-1], item.dtype.kind in "cV") for key, item in datasets.items()}
    name = choose_variable(outlines, name, path.name)
    dataset, (shape, is_complex) = datasets[name], outlines[name]
    if dataset.external or dataset.is_virtual:
        raise FormatError(f"{quoted(name)} keeps its values in other files, which are never read.")
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > CACHE_BYTES:
        raise FormatError(
            f"{quoted(name)} is stored in chunks above the limit of {CACHE_BYTES >> 20} MiB. "
            "Save it with smaller chunks."
        )
    layout = find_layout(shape, is_complex=is_complex, column_major=True, channels=channels)
    first_axis = 0 if is_complex else 1
    axes = [at for at in range(first_axis, dataset.ndim) if dataset.shape[at] == layout.samples]
    if not axes:
        raise FormatError(f"{quoted(name)} holds a single sample.")
    time_axis = axes[0] if layout.interleaved else axes[-1]
    return Contents(layout.channels, layout.samples, partial(_read, dataset, layout, time_axis))


def _value_type(dtype: np.dtype) -> np.dtype:
    """The type of one I or Q value."""
    return dtype["real"] if dtype.names == ("real", "imag") else np.empty(0, dtype).real.dtype


def _read(dataset: Any, layout: Layout, time_axis: int, start: int, count: int) -> Samples:
    stored = dataset[(slice(None),) * time_axis + (slice(start, start + count),)]
    if stored.dtype.names:
        parts = stored["real"], stored["imag"]
    elif stored.dtype.kind == "c":
        parts = stored.real, stored.imag
    else:
        parts = stored[0], stored[1]
    pairs = np.stack(parts, axis=-1)
    return to_block(Encoding.of(pairs.dtype).scale(pairs), layout)

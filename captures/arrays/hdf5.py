"""HDF5 files, among them MATLAB's `save -v7.3`."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.arrays.layout import Layout, find_layout, to_block
from captures.arrays.variables import MAX_VARIABLES, TOO_MANY, Values, Variable, read_variables
from captures.capture import Contents, Samples
from captures.encoding import Encoding
from captures.errors import FormatError, quoted
from captures.tuning import is_about_tuning

CACHE_BYTES = 1 << 27  # HDF5 unpacks a chunk whole, so this is also the largest chunk
CACHE_SLOTS = 100_003  # a prime, well above the chunks that one block touches
MAX_DEPTH = 8  # of groups, which may contain themselves
# The fields of a complex number, as MATLAB, Digital RF, ITU-R SM.2117 and people name them.
COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"), ("i", "q"))


def read_hdf5(
    path: Path, name: str | None, channels: int | None, files: ExitStack, *, matlab: bool
) -> Contents:
    """MATLAB lists its axes in reverse."""
    import h5py

    variables: dict[str, Variable] = {}
    settings: dict[str, Any] = {}
    with _refusing_damage():
        file = files.enter_context(
            h5py.File(path, "r", locking=False, rdcc_nbytes=CACHE_BYTES, rdcc_nslots=CACHE_SLOTS)
        )
        for count, (key, item) in enumerate(_walk(file, "", MAX_DEPTH)):
            if count > MAX_VARIABLES:
                raise FormatError(TOO_MANY)
            for attribute in filter(is_about_tuning, map(str, item.attrs)):
                settings[f"{key}/{attribute}".lstrip("/")] = _single(item.attrs[attribute])
            if not isinstance(item, h5py.Dataset) or item.shape is None:
                continue
            if item.size == 1 and is_about_tuning(key) and item.dtype.itemsize < 1000:
                settings[key] = _single(_checked(item)[()])
            elif item.size != 1 and _value_type(item.dtype).kind in "iuf":
                shape, is_complex = item.shape[:: -1 if matlab else 1], item.dtype.kind in "cV"
                as_iq = partial(_as_iq, item, shape, is_complex, matlab)
                variables[key] = Variable(shape, is_complex, as_iq, partial(_as_vector, item))
        return read_variables(variables, settings, name, path.name, channels)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, RuntimeError, TypeError, ValueError, OverflowError) as error:
        raise FormatError(
            f"this HDF5 or MATLAB v7.3 file is cut off or damaged, and HDF5 cannot read a part of "
            f"one ({error}). Copy it again."
        ) from None


def _walk(item: Any, name: str, depth: int) -> Iterator[tuple[str, Any]]:
    import h5py

    yield name, item
    if depth and isinstance(item, h5py.Group):
        for inner, child in children(item, name):
            yield from _walk(child, inner, depth - 1)


def children(group: Any, name: str) -> Iterator[tuple[str, Any]]:
    """What the group `name` holds, by full name. Only hard links, which stay in the file."""
    import h5py

    for key in group:
        is_hidden = key.startswith("#")  # MATLAB keeps its cells under "#refs#"
        if type(group.get(key, getlink=True)) is h5py.HardLink and not is_hidden:
            yield f"{name}/{key}".lstrip("/"), group[key]


def is_complex_record(dtype: np.dtype) -> bool:
    return tuple(name.lower() for name in dtype.names or ()) in COMPLEX_FIELDS


def _single(value: Any) -> str:
    values = np.ravel(value)
    if values.size != 1:
        return "several values"
    return values[0].decode(errors="replace") if isinstance(values[0], bytes) else str(values[0])


def _checked(dataset: Any) -> Any:
    name = quoted(dataset.name.lstrip("/"))
    if dataset.external or dataset.is_virtual:
        raise FormatError(f"{name} keeps its values in other files, which are never read.")
    if dataset.chunks and math.prod(dataset.chunks) * dataset.dtype.itemsize > CACHE_BYTES:
        raise FormatError(
            f"{name} is stored in chunks above the limit of {CACHE_BYTES >> 20} MiB. "
            "Save it with smaller chunks."
        )
    return dataset


def _value_type(dtype: np.dtype) -> np.dtype:
    """The type of one I or Q value."""
    if is_complex_record(dtype):
        return dtype[0]
    return np.dtype(dtype.char.lower()) if dtype.kind == "c" else dtype


def _as_iq(
    dataset: Any, shape: tuple[int, ...], is_complex: bool, matlab: bool, channels: int | None
) -> Contents:
    layout = find_layout(shape, is_complex=is_complex, column_major=matlab, channels=channels)
    pair_axis = None if is_complex else 0 if matlab else dataset.ndim - 1
    axes = [at for at, n in enumerate(dataset.shape) if n == layout.samples and at != pair_axis]
    if not axes:
        raise FormatError(f"{quoted(dataset.name)} holds a single sample.")
    time_axis = axes[0] if layout.interleaved else axes[-1]
    read = partial(_read, _checked(dataset), layout, time_axis, pair_axis)
    return Contents(layout.channels, layout.samples, read)


def _as_vector(dataset: Any) -> Values:
    def read(start: int, count: int) -> NDArray[np.float32]:
        stored = _slice(dataset, int(np.argmax(dataset.shape)), start, count).ravel()
        return Encoding.of(stored.dtype).scale(stored)

    _checked(dataset)
    return read


def _slice(dataset: Any, axis: int, start: int, count: int) -> NDArray[Any]:
    with _refusing_damage():
        return dataset[(slice(None),) * axis + (slice(start, start + count),)]


def _read(
    dataset: Any, layout: Layout, time_axis: int, pair_axis: int | None, start: int, count: int
) -> Samples:
    stored = _slice(dataset, time_axis, start, count)
    if pair_axis is not None:
        pairs = np.moveaxis(stored, pair_axis, -1)
    elif stored.dtype.names:
        pairs = np.stack([stored[name] for name in stored.dtype.names], axis=-1)
    else:
        pairs = np.stack([stored.real, stored.imag], axis=-1)
    return to_block(Encoding.of(pairs.dtype).scale(pairs), layout)

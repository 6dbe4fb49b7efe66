"""Arrays from NumPy, MATLAB and HDF5 files. Sizes are checked first, and no pickle is loaded."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from captures.arrays.hdf5 import children, is_complex_record
from captures.pairing import natural_order
from hil.errors import InputError

MAX_COEFFICIENTS = 2**28  # 2 GiB as complex64: 16384 matrices of the paper's size
MAX_ARRAYS = 200_000  # in one file; DeepMIMO has one for each user
MAX_DEPTH = 8  # of groups, cells and structs; HDF5's may contain themselves


@dataclass(frozen=True)
class Array:
    """One that has not been read yet. The arrays of a cell or a struct array share their name."""

    name: str  # with those of the groups or structs around it, as `csi/downlink`
    shape: tuple[int, ...]
    read: Callable[[], NDArray[Any]]
    attribute_of: str | None = None  # the name of an HDF5 dataset


@dataclass(frozen=True)
class Variables:
    arrays: list[Array]
    is_matlab: bool  # which drops the last axes of length 1

    def named(self, pattern: str) -> list[Array]:
        """Those with this name, in which `*` stands for any text; `H2` comes before `H10`."""
        for spelling in (pattern, pattern.replace(".", "/")):  # MATLAB's way to name a field
            wanted = spelling.replace("[", "[[]")
            if found := [one for one in self.arrays if fnmatchcase(one.name, wanted)]:
                rank = {name: n for n, name in enumerate(natural_order({a.name for a in found}))}
                return sorted(found, key=lambda one: rank[one.name])
        return []


def stacked(arrays: list[Array]) -> NDArray[Any]:
    """The one array, or several along a new first axis."""
    first, shapes = arrays[0], list(dict.fromkeys(one.shape for one in arrays))
    if len(shapes) > 1:
        raise InputError(
            f"{first.name} and the arrays beside it have the shapes {shapes[0]} and {shapes[1]}. "
            "Those of all users must be alike."
        )
    if len(arrays) * math.prod(first.shape) > MAX_COEFFICIENTS:
        times = f" {len(arrays)} times" * (len(arrays) > 1)
        raise InputError(
            f"{first.name} has shape {first.shape}{times}, over the limit of {MAX_COEFFICIENTS} "
            "values. Save fewer matrices."
        )
    return first.read() if len(arrays) == 1 else np.stack([one.read() for one in arrays])


@contextmanager
def open_variables(path: Path, wanted: str) -> Iterator[Variables]:
    """A .npy file's one array gets the name that is `wanted`."""
    with path.open("rb") as file:
        magic = file.read(6)
    if magic == b"\x93NUMPY":
        mapped = np.load(path, mmap_mode="r")
        yield Variables([Array(wanted, mapped.shape, lambda: mapped)], is_matlab=False)
        return
    if magic.startswith(b"PK"):
        with np.load(path) as archive:
            yield Variables(_listed(_in_npz(archive)), is_matlab=False)
        return

    import h5py

    is_matlab = magic == b"MATLAB" or path.suffix.lower() == ".mat"
    if h5py.is_hdf5(path):
        with h5py.File(path, "r", locking=False) as tree:
            yield Variables(_listed(_in_hdf5(tree, "", is_matlab, MAX_DEPTH)), is_matlab)
    elif is_matlab:
        yield Variables(_listed(_in_mat(path, wanted)), is_matlab)
    else:
        raise ValueError("it is no NumPy, MATLAB or HDF5 file")


def _listed(arrays: Iterator[Array]) -> list[Array]:
    found = list(islice(arrays, MAX_ARRAYS + 1))
    if len(found) > MAX_ARRAYS:
        raise InputError(f"the file has over {MAX_ARRAYS} arrays. Save the channel on its own.")
    return found


def _in_npz(archive: Any) -> Iterator[Array]:
    for name in archive.files:
        if f"{name}.npy" in archive.zip.NameToInfo:
            with archive.zip.open(f"{name}.npy") as member:
                old = np.lib.format.read_magic(member) == (1, 0)
                npy = np.lib.format
                shape = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(member)[0]
            yield Array(name, shape, partial(archive.__getitem__, name))


def _in_mat(path: Path, wanted: str) -> Iterator[Array]:
    """SciPy loads a cell or a struct whole, so only one that the lab names is opened."""
    from scipy.io import loadmat, whosmat

    load = cache(lambda name: loadmat(path, variable_names=[name])[name])
    top = wanted.replace(".", "/").partition("/")[0]
    for name, shape, kind in whosmat(path):
        if kind in ("cell", "struct") and fnmatchcase(name, top):
            yield from _in_container(name, load(name), MAX_DEPTH)
        else:
            yield Array(name, shape, partial(load, name))


def _in_container(name: str, value: Any, depth: int) -> Iterator[Array]:
    values = np.asarray(value)
    if not depth or not values.dtype.hasobject:
        yield Array(name, values.shape, lambda: values)
        return
    for field in values.dtype.names or [None]:
        inner = name if field is None else f"{name}/{field}"
        for item in (values if field is None else values[field]).ravel(order="F"):
            yield from _in_container(inner, item, depth - 1)


def _in_hdf5(item: Any, name: str, is_matlab: bool, depth: int) -> Iterator[Array]:
    import h5py

    if not depth:
        return
    if "frequencies_hz" in item.attrs:
        stated = np.asarray(item.attrs["frequencies_hz"])
        dataset = None if isinstance(item, h5py.Group) else name
        folder = name if dataset is None else name.rpartition("/")[0]
        yield Array(f"{folder}/frequencies_hz".lstrip("/"), stated.shape, lambda: stated, dataset)
    if isinstance(item, h5py.Group):
        for inner, child in children(item, name):
            yield from _in_hdf5(child, inner, is_matlab, depth - 1)
    elif not isinstance(item, h5py.Dataset) or item.shape is None:
        return
    elif h5py.check_ref_dtype(item.dtype) is h5py.Reference and item.size <= MAX_ARRAYS:
        for reference in filter(None, np.ravel(_own(item, name)[()])):
            yield from _in_hdf5(item.file[reference], name, is_matlab, depth - 1)
    else:
        shape = item.shape[::-1] if is_matlab else item.shape
        yield Array(name, shape, partial(_from_hdf5, item, name, is_matlab))


def _own(dataset: Any, name: str) -> Any:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{name} keeps its values in other files, which are never read.")
    return dataset


def _from_hdf5(dataset: Any, name: str, is_matlab: bool) -> NDArray[Any]:
    """MATLAB stores axes in reverse, and complex numbers as records."""
    values = np.asarray(_own(dataset, name))
    if is_complex_record(values.dtype):
        real, imaginary = values.dtype.names or ()
        values = values[real] + 1j * values[imaginary]
    return values.T if is_matlab else values

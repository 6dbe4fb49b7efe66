"""Keeps freed memory with the process, so that temporary arrays cost no page faults.

Other C libraries than glibc are left as they are.
"""

import ctypes
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

IS_GLIBC = "CS_GNU_LIBC_VERSION" in getattr(os, "confstr_names", ())
TRIM_THRESHOLD, MMAP_THRESHOLD, MMAP_MAX = -1, -3, -4  # the parameters of mallopt(3)
ROOMY = {MMAP_MAX: 0, TRIM_THRESHOLD: 2**31 - 1}
# glibc raises its thresholds as it meets larger arrays, up to these. `mallopt` ends that.
SETTLED = {MMAP_MAX: 65536, MMAP_THRESHOLD: 32 << 20, TRIM_THRESHOLD: 64 << 20}


def settle_heap() -> None:
    """A frame's arrays are too small to raise the thresholds, and together large enough to pass
    them. Each frame would give its memory back to the system."""
    _set(SETTLED)


@contextmanager
def heap_with_room() -> Iterator[None]:
    """Nothing at all is given back, however large."""
    _set(ROOMY)
    try:
        yield
    finally:
        _set(SETTLED)
        if IS_GLIBC:
            ctypes.CDLL(None).malloc_trim(0)


def _set(parameters: Mapping[int, int]) -> None:
    if IS_GLIBC:
        for parameter, value in parameters.items():
            ctypes.CDLL(None).mallopt(parameter, value)

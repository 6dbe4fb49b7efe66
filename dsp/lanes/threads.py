"""Shares matrices among threads. One that finishes early takes over parts of the others' shares.

Cores seldom run equally fast. A single queue would even that out too, but measured 3 % slower:
each core's memory is then no longer one run.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from dsp.lanes.views import lane_kernel

Progress = NDArray[np.int64]  # counters that all threads share:
FINISHED = 0  # matrices
TAKEN = 1  # from here on, matrices handed out of each thread's share
CALLER = 0  # the calling thread's number
# Waking a thread costs a tenth of a millisecond or more, so the caller polls for about one first.
MAX_POLLS = 500_000


def share(work: Callable[[Progress, int], bool], threads: int, used: object) -> None:
    """Call `work(progress, thread)` on each of `threads` threads, this one among them.

    It takes parts with `next_part`, and returns whether all matrices are finished. `used` is
    kept alive for the other threads if this one is interrupted.
    """
    progress, held = np.zeros(TAKEN + threads, np.int64), [used]
    others = [pool(threads - 1).submit(_help, work, progress, i, held) for i in range(1, threads)]
    if not work(progress, CALLER):
        wait(others)
    held.clear()  # so that the next call can have the same memory, still in the cache


def _help(work: Callable[..., bool], progress: Progress, thread: int, held: object) -> None:
    work(progress, thread)


def pool(threads: int) -> ThreadPoolExecutor:
    """Threads are kept for their warm working memory. A forked process needs its own."""
    return _pool(threads, os.getpid())


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(threads, thread_name_prefix="precoding")


@lane_kernel
def next_part(progress: Any, thread: int, finished: int, matrices: int, size: int) -> Any:
    """Report `finished` matrices and take up to `size` more: the first, and how many."""
    _add(progress, FINISHED, finished)
    threads = len(progress) - TAKEN
    for turn in range(threads):
        owner = (thread + turn) % threads
        start, end = matrices * owner // threads, matrices * (owner + 1) // threads
        first = start + _add(progress, TAKEN + owner, size)
        if first < end:
            return first, min(size, end - first)
    return 0, 0


@lane_kernel
def all_finish_soon(progress: Any, matrices: int) -> bool:
    polls = 0
    while polls < MAX_POLLS and _add(progress, FINISHED, 0) < matrices:
        polls += 1
    return polls < MAX_POLLS


@intrinsic
def _add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to an entry atomically, and return what it was. Earlier stores are seen first."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [values[1]]), values[2], "seq_cst")

    return types.int64(array, types.intp, types.int64), lower

"""Cuts a design into blocks that stay in the cache, and spreads them over threads."""

import functools
import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from dsp.lanes.batch import Batch
from dsp.lanes.program import Program, Recorder
from dsp.precoding.fronthaul import Tally
from dsp.precoding.job import Job
from dsp.precoding.packing import Array
from dsp.precoding.rounds import Channels, Outputs, run_block

Result = TypeVar("Result")

# Bytes of channel in a block, though it never holds less than one vector of matrices.
REPLAYED_BLOCK_BYTES = 64 << 10  # all that is worked out from it fits in the level 2 cache
STEPPED_BLOCK_BYTES = 4 << 20  # enough to hide the Python between the kernels
# Between processes each round of each block costs a latency. This one is for each BCU.
TRANSPORTED_BLOCK_BYTES = 16 << 20
WIDEST_VECTOR_LANES = 16  # hosts with different vector widths must cut the same blocks
MAX_KEPT_PROGRAMS = 64

_programs: dict[Any, tuple[Program, Tally]] = {}


def run_design(
    job: Job, channels: Channels, weights: dict[int, Array], precision: Any, threads: int
) -> tuple[Outputs, Tally]:
    """Design from contiguous `channels` into `weights`, working in `precision`."""
    first = next(iter(channels.values()))
    equalizers = np.empty((*first.shape[:3], job.streams), first.dtype)
    out = Outputs(weights, equalizers, np.zeros((len(weights), len(first)), precision))
    # A scheme that never leaves the lanes makes the same kernel calls for every block.
    stays_on_lanes = not (job.scheme.plain_numpy or job.transport is not None or job.bus_bits)
    if stays_on_lanes and precision == np.float32:
        return out, _replay(job, channels, out, threads)

    def step_through(part: slice) -> Tally:
        with Batch(part.stop - part.start, precision) as batch:
            return run_block(job, channels, out, batch, part)

    if job.scheme.plain_numpy:
        size = len(first)
    elif job.transport is not None:
        size = _block_size(job, TRANSPORTED_BLOCK_BYTES, max(job.sizes), precision)
    else:
        size = _block_size(job, STEPPED_BLOCK_BYTES, sum(job.sizes), precision)
    parts = [slice(start, min(start + size, len(first))) for start in range(0, len(first), size)]
    tally = Tally()
    for each in _map(step_through, parts, threads):
        tally.add(each)
    return out, tally


def recorded(job: Job, channels: Channels, out: Outputs) -> tuple[Program, Tally, list[Array]]:
    """The scheme's kernel calls and bus traffic for one block, and the arrays they work on."""
    arrays = [*channels.values(), *out.weights.values(), out.equalizers, *out.doubts]
    size = min(_block_size(job, REPLAYED_BLOCK_BYTES, sum(job.sizes), np.float32), len(arrays[0]))
    key = (job, size, tuple(channels), tuple(array.strides for array in arrays))
    known = _programs.get(key)
    if known is None:
        recorder = Recorder(size, arrays)
        tally = run_block(job, channels, out, recorder, slice(0, size))
        if len(_programs) >= MAX_KEPT_PROGRAMS:
            _programs.clear()
        known = _programs[key] = recorder.program(), tally
    return *known, arrays


def _replay(job: Job, channels: Channels, out: Outputs, threads: int) -> Tally:
    program, tally, arrays = recorded(job, channels, out)
    matrices = len(out.equalizers)
    blocks = -(-matrices // program.matrices)
    shares = min(threads, blocks)
    # Equal shares rather than whole blocks: the largest kernels skip the empty lanes.
    edges = [matrices * share // shares for share in range(shares)]
    parts = list(itertools.starmap(slice, itertools.pairwise([*edges, matrices])))
    _map(functools.partial(program.run, arrays), parts, threads)
    return tally.scaled(matrices, over=program.matrices)


def _block_size(job: Job, block_bytes: int, antennas: int, precision: Any) -> int:
    matrix_bytes = job.users * job.user_antennas * antennas * 2 * np.dtype(precision).itemsize
    return max(block_bytes // (matrix_bytes * WIDEST_VECTOR_LANES), 1) * WIDEST_VECTOR_LANES


def _map(work: Callable[[slice], Result], parts: Sequence[slice], threads: int) -> list[Result]:
    """Do the parts on this thread and `threads` - 1 others."""
    if threads == 1 or len(parts) == 1:
        return list(map(work, parts))
    pool = _pool(threads - 1, os.getpid())
    futures = [pool.submit(work, part) for i, part in enumerate(parts) if i % threads]
    try:
        results = list(map(work, parts[::threads]))
    finally:
        wait(futures)  # they write to arrays that the caller may be about to free
    return results + [future.result() for future in futures]


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Threads are kept for their warm working memory. A forked process needs its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="precoding")

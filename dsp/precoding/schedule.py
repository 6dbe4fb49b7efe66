"""Cuts a design into blocks that stay in the cache, and spreads them over threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import wait
from threading import get_ident
from typing import Any, TypeVar

import numpy as np

from dsp.lanes.batch import Batch
from dsp.lanes.program import WIDTH, Program, Recorder, is_loaded
from dsp.lanes.threads import pool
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

_programs: dict[Any, Any] = {}


def run_design(
    job: Job, channels: Channels, weights: Channels, precision: Any, threads: int
) -> tuple[Outputs, Tally]:
    """Design from `channels` into `weights`, all contiguous, working in `precision`.

    No two of `weights` may overlap: one that the scheme leaves alone may be filled with anything.
    """
    out = Outputs(job, weights, precision)
    matrices = len(out.equalizers)
    # A scheme that never leaves the lanes makes the same kernel calls for every block.
    stays_on_lanes = not (job.scheme.plain_numpy or job.transport is not None or job.bus_bits)
    if stays_on_lanes and precision == np.float32:
        return out, _replay(job, channels, out, threads)

    def step_through(part: slice) -> Tally:
        with Batch(part.stop - part.start, precision) as batch:
            return run_block(job, channels, out, batch, part)

    if job.scheme.plain_numpy:
        size = matrices
    elif job.transport is not None:
        size = _block_size(job, TRANSPORTED_BLOCK_BYTES, max(job.sizes), out.precision.itemsize)
    else:
        size = _block_size(job, STEPPED_BLOCK_BYTES, sum(job.sizes), out.precision.itemsize)
    parts = [slice(start, min(start + size, matrices)) for start in range(0, matrices, size)]
    tally = Tally()
    for each in _map(step_through, parts, threads):
        tally.add(each)
    return out, tally


def _replay(job: Job, channels: Channels, out: Outputs, threads: int) -> Tally:
    matrices = len(out.equalizers)
    size = _block_size(job, REPLAYED_BLOCK_BYTES, sum(job.sizes), out.precision.itemsize, WIDTH)
    if matrices <= size and not is_loaded():  # one block is not worth compiling every kernel for
        key = job, matrices, *channels, get_ident()
        recorder, tally = _kept(key, lambda: _record(job, channels, out.stacks, matrices))
        recorder.repeat(replayed_arrays(channels, out), len(channels))
        return tally.scaled(matrices, over=matrices)
    size = min(size, matrices)
    key = job, size, *channels
    program, tally = _kept(key, lambda: record(job, channels, out.stacks, size))
    program.run(replayed_arrays(channels, out), threads)
    return tally.scaled(matrices, over=size)


def _kept(key: Any, make: Callable[[], Result]) -> Result:
    if (known := _programs.get(key)) is None:
        if len(_programs) >= MAX_KEPT_PROGRAMS:
            _programs.clear()
        known = _programs[key] = make()
    return known


def record(job: Job, channels: Channels, weights: Channels, size: int) -> tuple[Program, Tally]:
    """The scheme's kernel calls and bus traffic for one block of `size` matrices."""
    recorder, tally = _record(job, channels, weights, size)
    return recorder.program(), tally


def _record(job: Job, channels: Channels, weights: Channels, size: int) -> tuple[Recorder, Tally]:
    def stand_ins(arrays: Channels) -> Channels:
        """The caller's own arrays may overlap this time, and not the next."""
        return {bcus: np.empty((size, *a.shape[1:]), a.dtype) for bcus, a in arrays.items()}

    channels, out = stand_ins(channels), Outputs(job, stand_ins(weights), np.float32)
    recorder = Recorder(replayed_arrays(channels, out))
    return recorder, run_block(job, channels, out, recorder, slice(0, size))


def replayed_arrays(channels: Channels, out: Outputs) -> list[Array]:
    return [*channels.values(), *out.stacks.values(), out.equalizers, out.doubts]


def _block_size(
    job: Job, block_bytes: int, antennas: int, value_bytes: int, lanes: int = WIDEST_VECTOR_LANES
) -> int:
    matrix_bytes = job.users * job.user_antennas * antennas * 2 * value_bytes
    return max(block_bytes // (matrix_bytes * lanes), 1) * lanes


def _map(work: Callable[[slice], Result], parts: Sequence[slice], threads: int) -> list[Result]:
    """Do the parts on this thread and `threads` - 1 others. The results are not in their order."""
    if threads == 1 or len(parts) == 1:
        return list(map(work, parts))
    futures = [pool(threads - 1).submit(work, part) for i, part in enumerate(parts) if i % threads]
    try:
        results = list(map(work, parts[::threads]))
    finally:
        wait(futures)  # they write to arrays that the caller may be about to free
    return results + [future.result() for future in futures]

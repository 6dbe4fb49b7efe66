"""Runs the BCUs of this process through a scheme in step, one block of matrices at a time."""

import functools
import itertools
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from dsp.lanes.layout import from_lanes, to_lanes
from dsp.precoding.block import Block
from dsp.precoding.bus import Bus
from dsp.precoding.fronthaul import Tally
from dsp.precoding.job import Job
from dsp.precoding.messages import Message, Steps
from dsp.precoding.packing import Array
from dsp.precoding.schemes import LocalChannel

# Channel bytes in a block: few enough to stay in cache, enough to hide the Python between kernels.
BLOCK_BYTES = 4 << 20
# Between processes each round of each block costs a latency, so blocks are larger.
BLOCK_BYTES_PER_BCU_ON_TRANSPORT = 16 << 20
WIDEST_VECTOR_LANES = 16  # hosts with different vector widths must cut the same blocks


@dataclass
class Outcome:
    """For each BCU in this process, its weights and the matrices that it has doubts about."""

    weights: dict[int, Array]  # (matrices, M_p, K·L)
    equalizers: Array  # (matrices, K, N_R, L)
    doubts: dict[int, Array]  # (matrices,), for BCUs that have any
    tally: Tally


def run_blocks(
    job: Job, channels: Mapping[int, Array], weights: dict[int, Array], precision: Any, threads: int
) -> Outcome:
    """Design from `channels`, (matrices, K, N_R, M_p), into `weights`, working in `precision`."""
    first = next(iter(channels.values()))
    equalizers = np.empty((*first.shape[:3], job.streams), first.dtype)
    outcome = Outcome(weights, equalizers, {}, Tally())
    parts = _cut(job, len(first), np.dtype(precision).itemsize, threads)
    work = functools.partial(_run_block, job, channels, outcome, precision)

    if threads == 1 or len(parts) == 1:
        results = list(map(work, parts))
    else:
        futures = [_pool(threads, os.getpid()).submit(work, part) for part in parts]
        wait(futures)
        results = [future.result() for future in futures]

    for part, (tally, doubts) in zip(parts, results, strict=True):
        outcome.tally.add(tally)
        for bcu, marks in doubts.items():
            outcome.doubts.setdefault(bcu, np.zeros(len(first), bool))[part] = marks
    return outcome


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Threads are kept for their warm working memory. A forked process needs its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="precoding")


def _cut(job: Job, matrices: int, float_bytes: int, threads: int) -> list[slice]:
    """Blocks of whole vectors, nearly equal in size, and as many for each thread."""
    if job.scheme.plain_numpy:
        return [slice(0, matrices)]
    antenna_bytes = job.users * job.user_antennas * 2 * float_bytes * WIDEST_VECTOR_LANES
    if job.transport is None:
        groups_per_block = BLOCK_BYTES // (antenna_bytes * sum(job.sizes))
    else:
        groups_per_block = BLOCK_BYTES_PER_BCU_ON_TRANSPORT // (antenna_bytes * max(job.sizes))
    groups = -(-matrices // WIDEST_VECTOR_LANES)
    blocks = min(-(-groups // (max(groups_per_block, 1) * threads)) * threads, groups)
    edges = [-(-groups * i // blocks) * WIDEST_VECTOR_LANES for i in range(blocks)]
    return list(itertools.starmap(slice, itertools.pairwise([*edges, matrices])))


def _run_block(
    job: Job, channels: Mapping[int, Array], outcome: Outcome, precision: Any, part: slice
) -> tuple[Tally, dict[int, Array]]:
    on_lanes = not job.scheme.plain_numpy
    bus = Bus(job.transport, job.bus_bits, on_lanes)
    dtype = np.result_type(precision, np.complex64)
    # An overflow leaves NaN in its lane, which the scheme's own checks then catch.
    quiet = np.errstate(over="ignore", invalid="ignore") if on_lanes else np.errstate()
    with Block(part.stop - part.start, precision) as block, quiet:

        def bcu_steps(bcu: int) -> Steps:
            matrix = channels[bcu][part].astype(dtype, copy=not on_lanes)
            own = to_lanes(block, matrix) if on_lanes else matrix
            channel = LocalChannel(own, bcu, job.sizes, job.regularization)
            weights, equalizers = yield from job.scheme.steps(channel, job.streams)
            _deliver(block, weights, outcome.weights[bcu][part], on_lanes)
            if bcu == next(iter(channels)):
                _deliver(block, equalizers, outcome.equalizers[part], on_lanes)
            return weights, equalizers

        _in_step(block, bus, {bcu: bcu_steps(bcu) for bcu in channels})
    return bus.tally, block.doubts


def _deliver(block: Block, value: Any, out: Array, on_lanes: bool) -> None:
    if not on_lanes:
        out[...] = value
    elif out.itemsize == 2 * block.precision.itemsize:
        from_lanes(block, value, out)
    else:
        out[...] = from_lanes(block, value).reshape(out.shape)


def _in_step(block: Block, bus: Bus, running: dict[int, Steps]) -> None:
    """Let each BCU work up to its next message, carry the round, and repeat until all end."""
    answers: dict[int, Any] = dict.fromkeys(running)
    while True:
        messages: dict[int, Message] = {}
        for bcu, steps in running.items():
            block.bcu = bcu
            try:
                messages[bcu] = steps.send(answers[bcu])
            except StopIteration:
                continue
        if not messages:
            return
        said = {(type(each), each.kind, each.form, each.assumed) for each in messages.values()}
        if len(said) > 1 or len(messages) < len(running):
            kinds = {bcu: messages[bcu].kind if bcu in messages else "nothing" for bcu in running}
            raise ValueError(
                f"the scheme's BCUs are out of step, sending {kinds}; "
                "all must yield the same sort of message in each round"
            )
        answers = bus.carry(messages)

"""Runs the BCUs of this process through a scheme, in step, on one block of matrices."""

from collections.abc import Mapping
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from dsp.lanes import tall, wide
from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.layout import from_lanes, to_lanes
from dsp.precoding.algebra import multiply_out, total, write
from dsp.precoding.block import Block
from dsp.precoding.bus import Bus
from dsp.precoding.channel import LocalChannel
from dsp.precoding.fronthaul import Tally
from dsp.precoding.job import Job
from dsp.precoding.messages import Steps
from dsp.precoding.packing import Array
from dsp.precoding.stepping import from_float64, in_step
from dsp.precoding.symbols import SymbolRounds, silenced_if_lost

# The channel of this process's BCUs, (matrices, K, N_R, antennas), in as few arrays as it came:
# neighbours in one array are read from memory in one sweep. Keys are the BCUs in each.
Channels = Mapping[tuple[int, ...], Array]


class Outputs:
    """What a design fills in for the BCUs in this process, at first undefined.

    `stacks` are the weights, (matrices, antennas, K·L), keyed like `Channels`.
    """

    def __init__(self, job: Job, stacks: Channels, precision: Any) -> None:
        self._sizes, self.stacks, self.precision = job.sizes, stacks, np.dtype(precision)
        first = next(iter(stacks.values()))
        shape = len(first), job.users, job.user_antennas, job.streams
        self.equalizers: Array = np.empty(shape, first.dtype)
        # (matrices, BCUs): not zero where a BCU does not trust its result
        self.doubts: Array = np.zeros((len(first), sum(map(len, stacks))), precision)
        self.diverged: Array | None = None  # (matrices,), from a scheme in NumPy
        self.symbol_rounds: SymbolRounds | None = None

    @cached_property
    def weights(self) -> dict[int, Array]:
        """Each BCU's own rows, (matrices, M_p, K·L)."""
        weights: dict[int, Array] = {}
        for bcus, stack in self.stacks.items():
            weights.update(zip(bcus, _split_by_bcu(stack, 1, bcus, self._sizes), strict=True))
        return weights


def run_block(job: Job, channels: Channels, out: Outputs, batch: Batch, part: slice) -> Tally:
    """Design the matrices in `part`, which are as many as `batch` holds."""
    if job.scheme.plain_numpy:
        return _run_in_numpy(job, channels, out, batch)
    bus = Bus(job.transport, job.bus_bits, len(job.sizes), batch.matrices, on_lanes=True)

    def bcu_steps(bcu: int, own: Any, memory: Array) -> Steps:
        channel = LocalChannel(own, bcu, job.sizes, job.regularization)
        weights, equalizers = yield from job.scheme.steps(channel, job.streams)
        if isinstance(weights, tall.Product):
            multiply_out(weights, out.weights[bcu][part], memory)
        elif weights is not None:
            _deliver(weights, out.weights[bcu][part])
        if bcu == min(out.weights):
            _deliver(equalizers, out.equalizers[part])
        if isinstance(weights, Lanes):
            batch.recycle(weights)
        return weights, equalizers

    running: dict[int, Steps] = {}
    for bcus, channel in channels.items():
        owns = _deal(job, batch, channel[part], bcus)
        shares = _memory_shares(job, channel[part], bcus)
        running |= dict(zip(bcus, map(bcu_steps, bcus, owns, shares), strict=True))
    with Block(batch, for_complex64=out.equalizers.dtype == np.complex64) as block:
        in_step(block, bus, running)
        for bcu, doubts in zip(out.weights, out.doubts.T, strict=True):
            if block.doubts[bcu]:
                from_lanes(batch, total(block.doubts[bcu]), doubts[part])
    return bus.tally


def _run_in_numpy(job: Job, channels: Channels, out: Outputs, batch: Batch) -> Tally:
    """The batch holds all matrices."""
    bus = Bus(job.transport, job.bus_bits, len(job.sizes), batch.matrices)
    in_float64, running = job.scheme.in_float64, {}
    for bcus, channel in channels.items():
        for bcu, own in zip(bcus, _split_by_bcu(channel, 3, bcus, job.sizes), strict=True):
            own = own.astype(complex if in_float64 else own.dtype, order="C")
            local = LocalChannel(own, bcu, job.sizes, job.regularization)
            steps = job.scheme.steps(local, job.streams)
            running[bcu] = (
                from_float64(steps, out.precision, out.precision) if in_float64 else steps
            )

    with Block(batch) as block, np.errstate(all="ignore") if in_float64 else nullcontext():
        results = in_step(block, bus, running)
        out.equalizers[...] = results[min(results)][1]
        weights = {bcu: result[0] for bcu, result in results.items()}
        if any(map(callable, weights.values())):
            if not all(map(callable, weights.values())):
                raise ValueError("the scheme's BCUs must all return weights, or all a function")
            out.symbol_rounds = SymbolRounds(job, weights, out.precision, out.equalizers.dtype)
            weights = out.symbol_rounds.probe(block, bus.tally)
        for bcu, own in weights.items():
            out.weights[bcu][...] = silenced_if_lost(own) if in_float64 else own
    out.doubts[:, 0], out.diverged = block.singular, block.diverged
    return bus.tally


def _deal(job: Job, batch: Batch, channel: Array, bcus: tuple[int, ...]) -> list[Any]:
    """Each BCU's own columns, and no others."""
    sizes = tuple(job.sizes[bcu] for bcu in bcus)
    # The two ways round differently, so the choice rests on what all processes know.
    is_wide = len(set(job.sizes)) == 1 and wide.suits(job.user_antennas, sizes[0])
    if is_wide and batch.precision == np.float32:
        whole = wide.Wide(channel, len(bcus))
        return [wide.Part(whole, index) for index in range(len(bcus))]
    if channel.real.dtype != batch.precision:
        channel = channel.astype(np.complex128)
    return to_lanes(batch, channel).split_columns(sizes)


def _deliver(value: Any, out: Array) -> None:
    if isinstance(value, Lanes):
        write(value, out)
    else:
        out[...] = value


def _memory_shares(job: Job, channel: Array, bcus: tuple[int, ...]) -> list[Array]:
    """A channel's memory, cut up for prefetching: (matrices, M_p, K·N_R) for each BCU."""
    return _split_by_bcu(channel.reshape(len(channel), channel.shape[3], -1), 1, bcus, job.sizes)


def _split_by_bcu(
    array: Array, axis: int, bcus: tuple[int, ...], sizes: tuple[int, ...]
) -> list[Array]:
    """`axis` runs over the antennas of `bcus`, and `sizes` has those of every BCU."""
    if len(bcus) == 1:
        return [array]
    return np.split(array, np.cumsum([sizes[bcu] for bcu in bcus[:-1]]), axis=axis)

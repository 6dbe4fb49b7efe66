"""Runs the BCUs of this process through a scheme, in step, on one block of matrices."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from dsp.lanes import tall, wide
from dsp.lanes.batch import Batch, Lanes
from dsp.lanes.layout import from_lanes, to_lanes
from dsp.precoding.algebra import multiply_out, total, write
from dsp.precoding.block import Block
from dsp.precoding.bus import Bus
from dsp.precoding.fronthaul import Tally
from dsp.precoding.job import Job
from dsp.precoding.messages import Message, Steps
from dsp.precoding.packing import Array
from dsp.precoding.schemes import LocalChannel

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

    @cached_property
    def weights(self) -> dict[int, Array]:
        """Each BCU's own rows, (matrices, M_p, K·L)."""
        weights: dict[int, Array] = {}
        for bcus, stack in self.stacks.items():
            edges = np.cumsum([self._sizes[bcu] for bcu in bcus[:-1]], dtype=int)
            weights.update(zip(bcus, np.split(stack, edges, axis=1), strict=True))
        return weights


def run_block(job: Job, channels: Channels, out: Outputs, batch: Batch, part: slice) -> Tally:
    """Design the matrices in `part`, which are as many as `batch` holds."""
    on_lanes = not job.scheme.plain_numpy
    bus = Bus(job.transport, job.bus_bits, on_lanes)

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
    with Block(batch) as block:
        _in_step(block, bus, running)
        for bcu, doubts in zip(out.weights, out.doubts.T, strict=True):
            if block.doubts[bcu]:
                from_lanes(batch, total(block.doubts[bcu]), doubts[part])
    return bus.tally


def _deal(job: Job, batch: Batch, channel: Array, bcus: tuple[int, ...]) -> list[Any]:
    """Each BCU's own columns, and no others."""
    sizes = tuple(job.sizes[bcu] for bcu in bcus)
    if job.scheme.plain_numpy:
        return [own.copy() for own in np.split(channel, np.cumsum(sizes[:-1], dtype=int), axis=3)]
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
    edges = np.cumsum([job.sizes[bcu] for bcu in bcus[:-1]], dtype=int)
    return np.split(channel.reshape(len(channel), channel.shape[3], -1), edges, axis=1)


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

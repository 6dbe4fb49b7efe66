"""The bus: carries each round of messages among the BCUs, and counts what crosses it."""

import functools
import operator
import time
from collections.abc import Iterable, Mapping
from typing import Any, Protocol

import numpy as np

from dsp.lanes import elementwise, tall, wide
from dsp.lanes.batch import Lanes
from dsp.lanes.layout import from_lanes, to_lanes
from dsp.precoding.algebra import multiply_out, total
from dsp.precoding.block import current_batch
from dsp.precoding.fronthaul import Tally
from dsp.precoding.messages import (
    CENTRE,
    AllGather,
    AllSum,
    Broadcast,
    Form,
    Gather,
    Message,
    Scatter,
    Share,
)
from dsp.precoding.packing import (
    Array,
    fold_hermitian,
    pack,
    size_in_bits,
    unfold_hermitian,
    unpack,
)


class Transport(Protocol):
    """Moves real arrays between the processes that host BCUs, keeping their shapes.

    All processes make the same calls in the same order. A mapping goes from a BCU's index to
    its payload, whose size may differ from the others', or be zero.
    """

    def all_gather(self, kind: str, payloads: Mapping[int, Array]) -> Mapping[int, Array]:
        """Send this process's payloads, if any, to all. Return those of all processes."""

    def gather(self, kind: str, payloads: Mapping[int, Array]) -> Mapping[int, Array]:
        """As `all_gather`, but only the host of BCU 0 needs to get anything back."""

    def scatter(self, kind: str, payloads: Mapping[int, Array]) -> Mapping[int, Array]:
        """The host of BCU 0 gives a payload for each BCU. Return at least this process's."""


class Bus:
    """Connects the BCUs in this process to one another and, through `transport`, to the rest."""

    def __init__(self, transport: Transport | None, bits: int | None, on_lanes: bool) -> None:
        self.transport, self.bits, self.on_lanes = transport, bits, on_lanes
        self.tally = Tally()

    def carry(self, messages: Mapping[int, Message]) -> dict[int, Any]:
        """Take one message from each BCU in this process, and return each one's answer."""
        started = time.perf_counter()
        message = next(iter(messages.values()))
        if isinstance(message, Scatter):
            sent = dict(enumerate(messages[CENTRE].value)) if CENTRE in messages else {}
        elif isinstance(message, Broadcast):
            sent = {CENTRE: messages[CENTRE].value} if CENTRE in messages else {}
        else:
            sent = {bcu: each.value for bcu, each in messages.items()}

        if isinstance(message, Share) and not self.on_lanes:
            _require_one_owner(message, messages.values())

        bits = None if message.assumed else self.bits
        if self.on_lanes and self.transport is None and bits is None:
            arrived = self._hand_over(message, sent)
        else:
            arrived = self._send(message, sent, bits)

        if isinstance(message, Scatter):
            answers = {bcu: arrived[bcu] for bcu in messages}
        elif isinstance(message, Gather):
            everything = [arrived[bcu] for bcu in sorted(arrived)]
            answers = {bcu: everything if bcu == CENTRE else None for bcu in messages}
        else:
            everything = [arrived[bcu] for bcu in sorted(arrived)]
            answer = everything if isinstance(message, AllGather) else total(everything)
            answers = dict.fromkeys(messages, answer)
        self.tally.seconds[message.kind] += time.perf_counter() - started
        return answers

    def _hand_over(self, message: Message, sent: dict[int, Lanes]) -> dict[int, Any]:
        """Within one process, lane arrays are packed already and need no copy."""
        batch = current_batch()
        if isinstance(message, Share):
            shared = elementwise.choose(batch, message.owner, list(sent.values()))
            sent = {CENTRE: shared}
        values = sum(lanes.values for lanes in sent.values())
        if message.form == "eigenvectors":
            values -= sum(lanes.shape[1] * lanes.shape[3] for lanes in sent.values())
        values *= batch.matrices
        self._count(message, values, values * batch.precision.itemsize * 8)
        return sent

    def _send(self, message: Message, sent: dict[int, Any], bits: int | None) -> dict[int, Any]:
        """Pack each value, move it, and unpack it. A sender, too, gets only what crossed."""
        arrays = {bcu: self._to_array(message, value) for bcu, value in sent.items()}
        is_real = any(array.dtype.kind != "c" for array in arrays.values())
        form: Form = message.form or ("real" if is_real else "complex")
        if isinstance(message, Share):
            owner = message.owner
            if self.on_lanes:
                owner = from_lanes(current_batch(), owner)[:, :, 0, 0]
            arrays = {bcu: array[owner == bcu] for bcu, array in arrays.items()}
        payloads = self._move(message, {p: pack(array, form, bits) for p, array in arrays.items()})
        self._count(
            message,
            sum(payload.size for payload in payloads.values()),
            sum(size_in_bits(payload, form, bits) for payload in payloads.values()),
        )

        arrays = {bcu: unpack(payload, form, bits) for bcu, payload in payloads.items()}
        if isinstance(message, Share):
            shared = np.empty(owner.shape + arrays[CENTRE].shape[1:], arrays[CENTRE].dtype)
            for bcu, array in arrays.items():
                shared[owner == bcu] = array
            arrays = {CENTRE: shared}
        if isinstance(message, AllSum) and self.on_lanes:  # so that only one array is transposed
            first, *others = (arrays[bcu] for bcu in sorted(arrays))
            arrays = {CENTRE: functools.reduce(operator.iadd, others, first.copy())}
        if isinstance(message.value, wide.Part):
            wholes = {p: wide.Wide(np.ascontiguousarray(each), 1) for p, each in arrays.items()}
            return {bcu: wide.Part(whole, 0) for bcu, whole in wholes.items()}
        if self.on_lanes:
            return {bcu: to_lanes(current_batch(), array) for bcu, array in arrays.items()}
        if form == "hermitian":
            return {bcu: unfold_hermitian(array) for bcu, array in arrays.items()}
        return arrays

    def _to_array(self, message: Message, value: Any) -> Array:
        if isinstance(value, wide.Part):
            return value.array
        if isinstance(value, tall.Product):
            batch = current_batch()
            shape = batch.matrices, 1, value.a.shape[3], value.b.shape[3]
            weights = np.empty(shape, np.result_type(batch.precision, 1j))
            multiply_out(value, weights[:, 0], done=weights[:, 0])
            return weights
        if isinstance(value, Lanes):
            return from_lanes(current_batch(), value)
        return fold_hermitian(value) if message.form == "hermitian" else value

    def _move(self, message: Message, payloads: dict[int, Array]) -> Mapping[int, Array]:
        if self.transport is None:
            return payloads
        self.tally.is_partial |= isinstance(message, Gather | Scatter)
        if isinstance(message, Gather):
            return self.transport.gather(message.kind, payloads)
        if isinstance(message, Scatter):
            return {**self.transport.scatter(message.kind, payloads), **payloads}
        return self.transport.all_gather(message.kind, payloads)

    def _count(self, message: Message, values: int, bits: int) -> None:
        if message.assumed:
            self.tally.apart[message.kind] += values
        else:
            self.tally.values[message.kind] += values
            self.tally.bits[message.kind] += bits


def _require_one_owner(share: Share, messages: Iterable[Any]) -> None:
    if not all(np.array_equal(each.owner, share.owner) for each in messages):
        raise ValueError(
            f"in message {share.kind!r} all BCUs must name the same owner; "
            "work it out from what has crossed the bus"
        )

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
    SYMBOLS,
    AllGather,
    AllSum,
    Broadcast,
    Form,
    Gather,
    Message,
    Scatter,
    Share,
    ToNext,
)
from dsp.precoding.packing import (
    Array,
    fold_hermitian,
    pack,
    size_in_bits,
    unfold_hermitian,
    unpack,
)
from dsp.precoding.wire import from_wire, to_wire


class Transport(Protocol):
    """Moves real arrays between the processes that host BCUs, keeping their shapes.

    All processes make the same calls in the same order. A mapping goes from a BCU's index to
    its payload, whose size may differ from the others', or be zero.

    It may have two more members. With `carries_packed_bits = True`, a quantized payload is a run
    of bytes that holds just the counted bits. `pass_to_neighbour(kind, payloads, sender, receiver)`
    takes the payload of BCU `sender` to the host of `receiver` alone, in place of `all_gather`.

    >>> import dsp
    >>> class Listener:  # enough for a process that hosts every BCU
    ...     def all_gather(self, kind, payloads):
    ...         print(kind)
    ...         return payloads
    >>> channels = {0: [[[1, 1j]]], 1: [[[2, -1]]]}
    >>> design = dsp.precoding.design_local(channels, [2, 2], "apd", 1, bus=Listener())
    strength
    equalizer
    gram
    redo
    """

    def all_gather(self, kind: str, payloads: Mapping[int, Array]) -> Mapping[int, Array]:
        """Send this process's payloads, if any, to all. Return those of all processes."""

    def gather(self, kind: str, payloads: Mapping[int, Array]) -> Mapping[int, Array]:
        """As `all_gather`, but only the host of BCU 0 needs to get anything back."""

    def scatter(self, kind: str, payloads: Mapping[int, Array]) -> Mapping[int, Array]:
        """The host of BCU 0 gives a payload for each BCU. Return at least this process's."""


class EchoTransport:
    """For a process that hosts every BCU, but is to pack its messages as if it did not."""

    def all_gather(self, kind: str, payloads: Mapping[int, Array]) -> Mapping[int, Array]:
        return payloads

    gather = scatter = all_gather


class Bus:
    """Connects the BCUs in this process to one another and, through `transport`, to the rest."""

    def __init__(
        self,
        transport: Transport | None,
        bits: int | None,
        bcus: int,
        matrices: int,
        *,
        on_lanes: bool = False,
        by_symbol: bool = False,
        label: str | None = None,
    ) -> None:
        """With `by_symbol` a value's last axis runs over symbols. A `label` is the kind that the
        transport is told, in place of the messages' own."""
        self.transport, self.bits, self.bcus, self.matrices = transport, bits, bcus, matrices
        self.on_lanes, self.by_symbol, self.label = on_lanes, by_symbol, label
        self.tally = Tally()

    def carry(self, messages: Mapping[int, Message]) -> dict[int, Any]:
        """Take one message from each BCU in this process, and return each one's answer."""
        started = time.perf_counter()
        message = next(iter(messages.values()))
        bits = None if message.assumed or message.kind == SYMBOLS else self.bits
        if isinstance(message, ToNext):
            answers = self._pass_on(message, messages, bits)
        else:
            answers = self._carry_to_all(message, messages, bits)
        self.tally.seconds[message.kind] += time.perf_counter() - started
        return answers

    def _carry_to_all(
        self, message: Message, messages: Mapping[int, Message], bits: int | None
    ) -> dict[int, Any]:
        if isinstance(message, Scatter):
            sent = dict(enumerate(messages[CENTRE].value)) if CENTRE in messages else {}
        elif isinstance(message, Broadcast):
            sent = {CENTRE: messages[CENTRE].value} if CENTRE in messages else {}
        else:
            sent = {bcu: each.value for bcu, each in messages.items()}

        if isinstance(message, Share) and not self.on_lanes:
            _require_one_owner(message, messages.values())

        if self.on_lanes and self.transport is None and bits is None:
            arrived = self._hand_over(message, sent)
        else:
            arrived = self._send(message, sent, bits)

        if isinstance(message, Scatter):
            return {bcu: arrived[bcu] for bcu in messages}
        everything = [arrived[bcu] for bcu in sorted(arrived)]
        if isinstance(message, Gather):
            return {bcu: everything if bcu == CENTRE else None for bcu in messages}
        answer = everything if isinstance(message, AllGather) else total(everything)
        return dict.fromkeys(messages, answer)

    def _pass_on(
        self, message: ToNext, messages: Mapping[int, Any], bits: int | None
    ) -> dict[int, Any]:
        """All values have the shape of the one that crosses, so every process can count it."""
        _require_one_sender(message, messages.values())
        answers = {bcu: each.value for bcu, each in messages.items()}
        sender, receiver = message.sender, (message.sender + 1) % self.bcus
        if sender == receiver:
            return answers
        array = self._to_array(message, answers.get(sender, message.value))
        form = self._form(message, [array])
        payload = pack(array, form, bits)
        self._count(message, payload.size, size_in_bits(payload, form, bits))
        if not message.assumed:
            self.tally.hops[f"{sender}>{receiver}"] += payload.size
        arrived = self._move(message, {sender: payload} if sender in messages else {}, form, bits)
        if receiver in messages:
            array = unpack(arrived[sender], form, bits)
            answers[receiver] = unfold_hermitian(array) if form == "hermitian" else array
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
        form = self._form(message, arrays.values())
        if isinstance(message, Share):
            owner = message.owner
            if self.on_lanes:
                owner = from_lanes(current_batch(), owner)[:, :, 0, 0]
            arrays = {bcu: array[owner == bcu] for bcu, array in arrays.items()}
        packed = {bcu: pack(array, form, bits) for bcu, array in arrays.items()}
        payloads = self._move(message, packed, form, bits)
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

    def _form(self, message: Message, arrays: Iterable[Array]) -> Form:
        form = message.form or _real_or_complex(message, arrays)
        # A symbol's scale must not wait for later symbols.
        return "columns" if self.by_symbol and form == "complex" else form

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

    def _move(
        self, message: Message, payloads: dict[int, Array], form: Form, bits: int | None
    ) -> Mapping[int, Array]:
        if self.transport is None:
            return payloads
        if bits is None or not getattr(self.transport, "carries_packed_bits", False):
            return self._transport(self.transport, message, payloads)
        packed = {bcu: to_wire(payload, form, bits) for bcu, payload in payloads.items()}
        arrived = self._transport(self.transport, message, packed)
        return {bcu: from_wire(data, form, bits) for bcu, data in arrived.items()}

    def _transport(
        self, transport: Any, message: Message, payloads: dict[int, Array]
    ) -> Mapping[int, Array]:
        kind = self.label or message.kind
        self.tally.is_partial |= isinstance(message, Gather | Scatter)
        if isinstance(message, Gather):
            return transport.gather(kind, payloads)
        if isinstance(message, Scatter):
            return {**transport.scatter(kind, payloads), **payloads}
        if isinstance(message, ToNext) and hasattr(transport, "pass_to_neighbour"):
            receiver = (message.sender + 1) % self.bcus
            return transport.pass_to_neighbour(kind, payloads, message.sender, receiver)
        return transport.all_gather(kind, payloads)

    def _count(self, message: Message, values: int, bits: int) -> None:
        if message.assumed:
            self.tally.apart[message.kind] += values
        else:
            self.tally.values[message.kind] += values
            self.tally.bits[message.kind] += bits
            self.tally.rounds[message.kind] += self.matrices


def _real_or_complex(message: Message, arrays: Iterable[Array]) -> Form:
    are_complex = {array.dtype.kind == "c" for array in arrays}
    if len(are_complex) > 1:
        raise ValueError(
            f"in message {message.kind!r} some BCUs give real values and others complex ones; "
            'make them all complex, or add form="complex"'
        )
    return "real" if False in are_complex else "complex"


def _require_one_sender(first: ToNext, messages: Iterable[Any]) -> None:
    def said(message: ToNext) -> object:
        return message.sender, message.value.shape, message.value.dtype

    if any(said(each) != said(first) for each in messages):
        raise ValueError(
            f"in message {first.kind!r} all BCUs must name the same sender, "
            "and give values of one shape, all real or all complex"
        )


def _require_one_owner(share: Share, messages: Iterable[Any]) -> None:
    if not all(np.array_equal(each.owner, share.owner) for each in messages):
        raise ValueError(
            f"in message {share.kind!r} all BCUs must name the same owner; "
            "work it out from what has crossed the bus"
        )

"""The precoders' bus on MPI collectives. Rank p hosts BCU p."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.precoding import design_local
from dsp.precoding.bus import EchoTransport
from hil.lab import Lab
from hil.lab.schemes import resolve_scheme
from hil.link.runtime.mpi.group import Group
from hil.link.runtime.mpi.launcher import LEADER
from hil.link.runtime.mpi.meter import ON_THE_BUS

Payloads = Mapping[int, NDArray[Any]]

# Before the values: their type as NumPy writes it, and the number of axes; then each axis's length.
PREFIX = struct.Struct("<4sI")
AXIS = np.dtype("<u4")


class MpiBus:
    """A `dsp.precoding.Transport`."""

    carries_packed_bits = True

    def __init__(self, group: Group) -> None:
        self._group = group

    def all_gather(self, kind: str, payloads: Payloads) -> Payloads:
        return _by_bcu(self._group.all_gather(ON_THE_BUS + kind, self._own(payloads)))

    def gather(self, kind: str, payloads: Payloads) -> Payloads:
        return _by_bcu(self._group.gather(ON_THE_BUS + kind, self._own(payloads)))

    def scatter(self, kind: str, payloads: Payloads) -> Payloads:
        parts = [encode(payloads[bcu]) for bcu in sorted(payloads)]
        return {self._group.rank: decode(self._group.scatter(ON_THE_BUS + kind, parts))}

    def pass_to_neighbour(
        self, kind: str, payloads: Payloads, sender: int, receiver: int
    ) -> Payloads:
        return _by_bcu(self._group.to_next(ON_THE_BUS + kind, self._own(payloads)))

    def broadcast(self, kind: str, value: NDArray[Any] | None = None) -> NDArray[Any]:
        """From rank 0, which alone gives a `value`."""
        assert (value is not None) == (self._group.rank == LEADER)
        data = b"" if value is None else encode(value)
        return decode(self._group.broadcast(ON_THE_BUS + kind, data))

    def _own(self, payloads: Payloads) -> bytes:
        return encode(payloads[self._group.rank]) if payloads else b""


def warm_up_the_bus(lab: Lab) -> None:
    """Packing has kernels of its own, whose loading would stretch a round."""
    if not isinstance(scheme := resolve_scheme(lab), str):
        return
    # Real radios should not wait for the float64 kernels either, which bad conditioning calls for.
    for dtype in (np.complex64, np.complex128)[: 1 + lab.abilities.has_transmitters]:
        channel = np.eye(2, dtype=dtype)[:, None, :]
        design_local({0: channel}, [2], scheme, 1, bus=EchoTransport(), snr_db=0)


def encode(values: NDArray[Any]) -> bytes:
    prefix = PREFIX.pack(values.dtype.str.encode(), values.ndim)
    return b"".join([prefix, np.array(values.shape, AXIS).tobytes(), values.tobytes()])


def decode(data: bytes | memoryview) -> NDArray[Any]:
    dtype, axes = PREFIX.unpack_from(data)
    shape = np.frombuffer(data, AXIS, axes, PREFIX.size)
    values = np.frombuffer(data, dtype.rstrip(b"\0").decode(), offset=PREFIX.size + shape.nbytes)
    return values.reshape(shape).copy()  # a copy is aligned, as the kernels need it


def _by_bcu(parts: list[memoryview]) -> Payloads:
    return {bcu: decode(part) for bcu, part in enumerate(parts) if part}

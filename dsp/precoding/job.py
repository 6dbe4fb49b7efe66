"""A request for a design, checked before any work is done."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dsp.precoding.bus import Transport
from dsp.precoding.own import own_scheme
from dsp.precoding.resource_blocks import ResourceBlocks
from dsp.precoding.schemes import SCHEMES, Scheme

SchemeLike = str | Scheme | Callable[..., Any]

MAX_BUS_BITS = 32
MAX_ITERATIONS = 1000
MAX_SNR_DB = 300  # far past any path loss, and still a number in float32


@dataclass(frozen=True)
class Job:
    """What all BCUs agree on before a design."""

    scheme: Scheme
    sizes: tuple[int, ...]
    users: int
    user_antennas: int
    streams: int
    regularization: float
    bus_bits: int | None
    transport: Transport | None

    @property
    def total_streams(self) -> int:
        return self.users * self.streams


def make_job(
    channel_shape: tuple[int, ...],
    sizes: tuple[int, ...],
    scheme: SchemeLike,
    streams: int,
    snr_db: float | None,
    bus_bits: int | None,
    transport: Transport | None = None,
    iterations: int | None = None,
) -> Job:
    users, user_antennas = channel_shape[-3:-1]
    streams = positive_integer("streams", streams)
    if streams > user_antennas:
        raise ValueError(
            f"streams is {streams}, but each user has N_R = {user_antennas} antennas; "
            f"use at most {user_antennas}"
        )
    if users * streams > sum(sizes):
        raise ValueError(
            f"{users} users with streams = {streams} make K·L = {users * streams}, more than "
            f"the N_T = {sum(sizes)} transmit antennas; use fewer users or streams"
        )
    if bus_bits is not None and (bus_bits := positive_integer("bus_bits", bus_bits)) > MAX_BUS_BITS:
        raise ValueError(f"bus_bits is {bus_bits}; use 1 to {MAX_BUS_BITS}, or None for exact")
    if snr_db is not None and not (isinstance(snr_db, Real) and float(snr_db) >= -MAX_SNR_DB):
        raise ValueError(f"snr_db is {snr_db!r}; it must be a number of at least -{MAX_SNR_DB}")

    found = find_scheme(scheme)
    if iterations is not None:
        found = _iterated(found, getattr(scheme, "__name__", scheme), iterations)
    regularization = 0.0
    if snr_db is not None and (found.regularized or found.plain_numpy):
        regularization = users * streams * 10 ** (-float(snr_db) / 10)
    elif found.regularized:
        raise ValueError(
            f"scheme {scheme!r} is regularized and needs snr_db, the total transmit power "
            "over the noise power at a channel gain of 1"
        )
    return Job(found, sizes, users, user_antennas, streams, regularization, bus_bits, transport)


def _iterated(scheme: Scheme, name: object, iterations: int) -> Scheme:
    if not scheme.iterative:
        names = ", ".join(name for name, each in SCHEMES.items() if each.iterative)
        raise ValueError(
            f"iterations is {iterations!r}, but scheme {name!r} has none; leave it out, or use "
            f"{names}, or a function with an argument named iterations"
        )
    if positive_integer("iterations", iterations) > MAX_ITERATIONS:
        raise ValueError(f"iterations is {iterations}; use 1 to {MAX_ITERATIONS}")
    return replace(scheme, steps=partial(scheme.steps, iterations=int(iterations)))


def find_scheme(scheme: SchemeLike) -> Scheme:
    if isinstance(scheme, Scheme):
        return scheme
    if callable(scheme):
        return own_scheme(scheme)
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise ValueError(f"scheme is {scheme!r}; use one of {', '.join(SCHEMES)}, or a function")
    return SCHEMES[scheme]


def positive_integer(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or value < 1:
        raise ValueError(f"{name} is {value!r}; it must be a whole number, 1 or more")
    return int(value)


def bcu_sizes(bcus: int | Sequence[int], antennas: int) -> tuple[int, ...]:
    """The antennas of each BCU, from a count of BCUs or a list of sizes."""
    if not isinstance(bcus, int) and (isinstance(bcus, Sequence) or np.ndim(bcus) == 1):
        sizes = checked_sizes("bcus", bcus)
        if sum(sizes) != antennas:
            raise ValueError(
                f"bcus is {list(sizes)}, {sum(sizes)} antennas in all; "
                f"it must add up to the channel's N_T = {antennas}"
            )
        return sizes
    count = positive_integer("bcus", bcus)
    if antennas % count:
        raise ValueError(
            f"bcus is {count}, which does not divide N_T = {antennas} antennas; "
            "use a divisor, or a list of sizes"
        )
    return (antennas // count,) * count


def checked_sizes(name: str, sizes: Any) -> tuple[int, ...]:
    if not np.iterable(sizes):
        raise ValueError(f"{name} is {sizes!r}; it must be a list with the antennas of each BCU")
    return tuple(positive_integer(f"{name}[{bcu}]", size) for bcu, size in enumerate(sizes))


def as_channel(name: str, channel: ArrayLike) -> NDArray[Any]:
    """complex64 if the values are of single precision or less, else complex128."""
    array = np.asarray(channel)
    if array.dtype.kind not in "iufc":
        raise ValueError(f"{name} holds values of type {array.dtype}; it must hold numbers")
    if array.ndim < 3 or array.size == 0:
        raise ValueError(
            f"{name} has shape {array.shape}; it must be (..., K, N_R, N_T), with no empty axis"
        )
    is_single = array.dtype.char in "efF"
    return array.astype(np.complex64 if is_single else np.complex128, copy=False)


def resource_blocks(channel_shape: tuple[int, ...], size: int) -> ResourceBlocks | None:
    """None where each channel matrix has a precoder of its own."""
    size = positive_integer("subcarriers_per_precoder", size)
    subcarriers = channel_shape[-4] if len(channel_shape) > 3 else 1
    return (
        ResourceBlocks(subcarriers, min(size, subcarriers)) if min(size, subcarriers) > 1 else None
    )


def require_finite(name: str, channel: NDArray[Any]) -> None:
    is_finite = np.isfinite(channel)
    if not is_finite.all():
        first = tuple(int(i) for i in np.unravel_index(is_finite.argmin(), channel.shape))
        raise ValueError(f"{name} is {channel[first]} at index {first}; it must be finite")


def local_channels(
    channels: Mapping[int, ArrayLike], sizes: tuple[int, ...], hosts_all: bool
) -> dict[int, NDArray[Any]]:
    """The checked channels of the BCUs in this process, in BCU order."""
    if not isinstance(channels, Mapping):
        raise ValueError(
            f"channels is of type {type(channels).__name__}; "
            "it must be a dict from each BCU's index to its channel"
        )
    everyone = set(range(len(sizes)))
    if not channels or not everyone.issuperset(channels):
        raise ValueError(
            f"channels has BCUs {list(channels)}; it needs some of 0 to {len(sizes) - 1}"
        )
    if hosts_all and set(channels) != everyone:
        raise ValueError(
            f"channels lacks BCUs {sorted(everyone - set(channels))}; "
            "give them too, or a bus that reaches them"
        )
    checked = {bcu: as_channel(f"channels[{bcu}]", channels[bcu]) for bcu in sorted(channels)}
    first = next(iter(checked.values()))
    for bcu, channel in checked.items():
        expected = (*first.shape[:-1], sizes[bcu])
        if channel.shape != expected or channel.dtype != first.dtype:
            raise ValueError(
                f"channels[{bcu}] is {channel.dtype} of shape {channel.shape}; "
                f"it must be {first.dtype} of shape {expected}"
            )
    return checked

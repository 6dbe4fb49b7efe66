"""A lab's radios as virtual Plutos."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from hil.errors import InputError
from hil.lab import Lab
from hil.lab.testbed import build_air
from hil.lab.units import Unit
from radios.emulator import Emulator, serve
from radios.emulator.clock import ClockKind

BYTES_PER_SECOND = Unit({"B/s": 0, "kB/s": 3, "MB/s": 6, "GB/s": 9})
SLOWEST_LINK, FASTEST_LINK = 100e3, 1e12  # bytes a second


@dataclass(frozen=True)
class EmulatedLab:
    """What `hil.emulate` yields: the running radios, and a lab that names them.

    >>> import hil
    >>> with hil.emulate(hil.load_lab("desk")) as emulated:
    ...     emulated.lab.backend, emulated.emulator.uris[0]
    ('iio', 'ip:127.0.0.1:...')
    """

    lab: Lab  # the same lab, with `backend = "iio"` and the addresses of the emulated radios
    emulator: Emulator


@contextmanager
def emulate(
    lab: Lab,
    *,
    clock: ClockKind = "virtual",
    faults: Iterable[str] = (),
    link_rate: float | str | None = None,
) -> Iterator[EmulatedLab]:
    """Serve the lab's radios on 127.0.0.1.

    Each fault is written KIND:RADIO[@TIME]. `link_rate` limits each radio's link, both directions
    together: bytes a second, or a text like "16.9MB/s".
    """
    rate = None if link_rate is None else _read_link_rate(link_rate)
    air = build_air(lab)
    with serve(air, clock=clock, faults=faults, seed=lab.seed, link_bytes_per_s=rate) as emulator:
        yield EmulatedLab(lab.with_uris(emulator.uris), emulator)


def _read_link_rate(value: float | str) -> float:
    text = str(value)
    rate = None if "b" in text else BYTES_PER_SECOND.parse(text)  # Mb/s are bits
    if rate is None or not SLOWEST_LINK <= rate <= FASTEST_LINK:
        raise InputError(
            f"The link rate is {value!r}. Write bytes a second, with a capital B, from "
            f"{BYTES_PER_SECOND.format(SLOWEST_LINK)} to {BYTES_PER_SECOND.format(FASTEST_LINK)}. "
            "A Pluto's USB carries about 16.9MB/s."
        )
    return rate

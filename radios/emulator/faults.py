"""The faults that can be injected, and how they are written: KIND:RADIO[@TIME]."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from radios.protocol import RadioSettingError, RadioSpec

BOOT_FAULTS = ("one-context", "no-clock")  # show when a client connects, before the air moves
FAULT_KINDS = ("slip", "drop", "stall", "free-clock", "dead-antenna", "swap", *BOOT_FAULTS)

_RADIO = re.compile(
    r"(?P<side>bcu|user)\[?(?P<group>\d{1,6})\]?(?:\.(?:radios?)?\[?(?P<index>\d{1,6})\]?)?", re.A
)
_TIME = re.compile(r"(?P<number>\d{1,9}\.?\d*|\.\d+) ?(?P<unit>m?s)?", re.A)


@dataclass(frozen=True)
class Fault:
    """What goes wrong, at which radios, and when.

    >>> specs = [RadioSpec("bcu", 0, index, antennas=2) for index in (0, 1)]
    >>> fault = parse_fault("slip:bcu0.1@500ms", specs)
    >>> fault.kind, [spec.name for spec in fault.radios], fault.time_s
    ('slip', ['bcu[0].radios[1]'], 0.5)
    """

    kind: str
    radios: tuple[RadioSpec, ...]
    time_s: float | None  # of the air, which moves only while a buffer is open; None is now


def parse_fault(text: str, specs: Sequence[RadioSpec]) -> Fault:
    """Read `slip:bcu0.1@0.5s`. A station without a radio, as in `bcu1`, means all of its own."""

    def refuse(problem: str) -> RadioSettingError:
        return RadioSettingError(f"fault {text!r}: {problem}")

    kind, _, rest = text.strip().lower().partition(":")
    where, at, when = rest.partition("@")
    if kind not in FAULT_KINDS:
        raise refuse(f"write KIND:RADIO[@TIME], where KIND is one of {', '.join(FAULT_KINDS)}.")
    if where == "all":
        radios = tuple(specs)
    elif place := _RADIO.fullmatch(where):
        radios = tuple(
            spec
            for spec in specs
            if (spec.side, spec.group) == (place["side"], int(place["group"]))
            and (place["index"] is None or spec.index == int(place["index"]))
        )
    else:
        raise refuse("name a radio, as in bcu0.1, bcu[0].radios[1] or user0, or write all.")
    if not radios:
        raise refuse(f"the lab's radios go from {specs[0].name} to {specs[-1].name}; none is that.")
    if kind == "swap" and any(spec.antennas == 1 for spec in radios):
        raise refuse("a radio with one antenna has no channels to swap.")
    if not at:
        return Fault(kind, radios, None)
    if not (time := _TIME.fullmatch(when)):
        raise refuse("write the time in seconds or milliseconds, as in @0.5 or @500ms.")
    return Fault(kind, radios, float(time["number"]) / (1000 if time["unit"] == "ms" else 1))

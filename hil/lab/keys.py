"""The dotted keys of a lab, such as `air.snr_db` and `bcu[1].antennas`."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeVar

from hil.errors import InputError
from hil.lab.air import Air
from hil.lab.readers import closest
from hil.lab.sections import Link, Ofdm, Receiver, Rf
from hil.lab.stations import RadioEntry, Station
from hil.lab.table import Table

KeyPath = tuple[str | int, ...]
Member = TypeVar("Member")

SIDES = ("bcu", "user")
SECTIONS: dict[str, type[Table]] = {
    "rf": Rf,
    "link": Link,
    "ofdm": Ofdm,
    "receiver": Receiver,
    "air": Air,
}
_NAMES_IN_TABLE = {
    "": ["version", "backend", "seed", *SECTIONS, *SIDES],
    **{name: list(section.model_fields) for name, section in SECTIONS.items()},
    **{side: list(Station.model_fields) for side in SIDES},
    **{f"{side}.radios": list(RadioEntry.model_fields) for side in SIDES},
}
_STATION_KEY = re.compile(r"\w+(\.count|(\[\d+\])?\.(antennas|radios)|\[\d+\]\.radios\[\d+\]\.\w+)")
LONGEST_SHOWN = 80


@lru_cache(maxsize=256)  # a sweep asks for the same few at every point
def check_key(key: str) -> KeyPath:
    """The parts of a dotted key. Raises InputError, with a guess, if labs have no such key."""
    parts = re.findall(r"\[(\d{1,6})\]|([^.\[]+|\[)", key)
    path = tuple(int(index) if index else name for index, name in parts)
    if not path or dotted(path) != key:
        raise InputError(f"{key[:LONGEST_SHOWN]!r} is no key. Keys look like air.snr_db.")
    for depth, part in enumerate(path):
        if isinstance(part, str) and part not in _NAMES_IN_TABLE.get(_table_of(path[:depth]), ()):
            raise InputError(describe_unknown(path[: depth + 1]))
    if path[0] in SIDES:
        if not _STATION_KEY.fullmatch(key):
            raise InputError(
                f"{key} cannot be set. Use {path[0]}.count, {path[0]}.antennas, "
                f"{path[0]}[0].antennas, {path[0]}[0].radios or {path[0]}[0].radios[0].uri."
            )
    elif "[" in key:
        raise InputError(f"{key}: only bcu, user and their radios take an index.")
    elif key in SECTIONS:
        raise InputError(f"{key} is a table. Its keys are {', '.join(_NAMES_IN_TABLE[key])}.")
    return path


def dotted(path: KeyPath) -> str:
    text = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return text.removeprefix(".")


def member(members: Sequence[Member], path: KeyPath, depth: int) -> Member:
    """The BCU, user or radio that the index `path[depth]` picks."""
    if (index := int(path[depth])) >= len(members):
        raise InputError(
            f"{dotted(path)}: there is no {dotted(path[: depth + 1])}. "
            f"The lab has {len(members)}, counted from 0."
        )
    return members[index]


def describe_unknown(path: KeyPath) -> str:
    """Names the key that was probably meant, or else those that its table has."""
    table = _table_of(path[:-1])
    known = _NAMES_IN_TABLE.get(table)
    start = f"unknown key {dotted(path)[:LONGEST_SHOWN]}."
    if known is None:
        return f"{start} {table} holds one value and has no keys."
    if guess := _guess(path, known):
        return f"{start} Did you mean {guess}?"
    return f"{start} The keys {f'of {table}' if table else 'at the top'} are {', '.join(known)}."


def _table_of(path: KeyPath) -> str:
    return ".".join(part for part in path if isinstance(part, str))


def _guess(path: KeyPath, siblings: list[str]) -> str | None:
    """A key of the same name in another table beats a similar name in this one."""
    name = str(path[-1]).lower()
    here = {sibling: dotted((*path[:-1], sibling)) for sibling in siblings}
    anywhere = {key: f"{table}.{key}" for table in SECTIONS for key in _NAMES_IN_TABLE[table]}
    anywhere |= {key: f"{key}, above the first table" for key in ("version", "backend", "seed")}
    if path[0] in SIDES:
        anywhere |= {key: f'radios = [{{ {key} = "..." }}]' for key in ("uri", "model")}
    for names in (here, anywhere):
        if name in names:
            return names[name]
    for names in (here, anywhere):
        if similar := closest(name, names):
            return names[similar]
    return None

"""Changes a user's lab file, and keeps its comments, order and spelling."""

from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import AoT, Array, InlineTable

from hil.lab.files import read_lab_text, tables_from_text
from hil.lab.keys import SECTIONS, SIDES
from hil.lab.model import Lab
from hil.lab.readers import Omissible, Quantity
from hil.lab.stations import RadioEntry, Station, one_by_one
from hil.lab.syntax import with_plain_spaces
from hil.lab.table import Table

Node = MutableMapping[str, Any]


def edited_text(source: str | PathLike[str], wanted: Lab, directory: Path) -> str:
    """The text of the lab file or preset `source`, changed just enough to load as `wanted`.

    It is meant for a file in `directory`, from which its paths will count.
    """
    text = with_plain_spaces(read_lab_text(source))
    found = tables_from_text(text, directory)
    document = tomlkit.parse(text if text.endswith("\n") else text + "\n")
    _set_keys(document, found, wanted)
    for name in SECTIONS:
        table = document.get(name, tomlkit.table())
        _set_keys(table, getattr(found, name), getattr(wanted, name))
        if table and name not in document:
            document[name] = table
    for side in SIDES:
        _set_stations(document, side, getattr(found, side), getattr(wanted, side))
    return tomlkit.dumps(document)


def _set_keys(node: Node, found: Table, wanted: Table) -> None:
    for name, value in wanted:
        # A key that followed others must be written even at its old value: those may have changed.
        is_pinned = found.follows(name) and not wanted.follows(name)
        reader = wanted.reader_of(name)
        if reader is None or (value == getattr(found, name) and not is_pinned):
            continue
        if wanted.follows(name):
            if name in node:
                node[name] = "auto"
        elif value is None and isinstance(reader, Omissible):
            node[name] = reader.word
        elif value is None:  # an address, for which "auto" would be a host name
            del node[name]
        else:
            node[name] = _as_typed(reader.spelled(value) if isinstance(reader, Quantity) else value)


def _as_typed(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _set_stations(
    document: Node, side: str, found: Sequence[Station], wanted: Sequence[Station]
) -> None:
    """Each table keeps its place. One that stood for several becomes several if they differ."""
    remaining = one_by_one(wanted)
    if [s.each_radio() for s in one_by_one(found)] == [s.each_radio() for s in remaining]:
        return
    tables = document[side]
    if isinstance(tables, Mapping):  # [bcu] for [[bcu]]
        tables = [tables]
    kept: list[Any] = []
    for number, (table, station) in enumerate(zip(tables, found, strict=True)):
        count = len(remaining) if number == len(found) - 1 else station.count
        members, remaining = remaining[:count], remaining[count:]
        if not members:
            break
        if any(member.each_radio() != members[0].each_radio() for member in members):
            _set_station(table, station, members[0], count=1)
            kept += [table, *(_new_table(table, member) for member in members[1:])]
        else:
            _set_station(table, station, members[0], count=len(members))
            kept.append(table)
    if len(kept) != len(found):
        inline = isinstance(kept[0], InlineTable)
        document[side] = _array(map(_spaced, kept)) if inline else AoT(kept)


def _set_station(table: Node, found: Station, wanted: Station, count: int) -> None:
    if count != found.count:
        table["count"] = count
    if found.antennas != wanted.antennas and "antennas" in table:
        table["antennas"] = wanted.antennas
    if found.each_radio() == wanted.each_radio():
        return
    radios = table.get("radios")
    if not isinstance(radios, list) or len(radios) != len(wanted.each_radio()):
        if isinstance(radios, Mapping) and len(wanted.radios) == 1:
            _set_keys(table["radios"], found.radios[0], wanted.radios[0])
        else:
            table["radios"] = _radio_list(wanted)
        return
    for index, (old, new) in enumerate(zip(found.radios, wanted.each_radio(), strict=True)):
        if isinstance(radios[index], Mapping):
            _set_keys(radios[index], old, new)
            if isinstance(radios[index], InlineTable) and old != new:
                radios[index] = _spaced(radios[index])
        elif old != new:  # an address alone
            radios[index] = _inline(new)


def _new_table(like: Node, station: Station) -> Node:
    if isinstance(like, InlineTable):
        return _spaced({"radios": _radio_list(station)})
    return tomlkit.table().add("radios", _radio_list(station)).add(tomlkit.nl())


def _radio_list(station: Station) -> Array:
    return _array(map(_inline, station.each_radio()))


def _array(tables: Iterable[Node]) -> Array:
    array = tomlkit.array()
    array.extend(tables)
    return array.multiline(len(array) > 1)


def _inline(radio: RadioEntry) -> Node:
    return _spaced({key: _as_typed(value) for key, value in radio if value is not None})


def _spaced(table: Mapping[str, Any]) -> Any:
    """An inline table with spaces inside its braces, which tomlkit would leave out."""
    pairs = (f"{key} = {tomlkit.item(value).as_string().strip()}" for key, value in table.items())
    return tomlkit.value(f"{{ {', '.join(pairs)} }}")

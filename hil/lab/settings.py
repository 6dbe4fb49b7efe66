"""Changes to a lab by dotted key, as `--set` and sweeps make them."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hil.errors import InputError
from hil.lab.keys import SIDES, KeyPath, check_key, dotted, member
from hil.lab.limits import MAX_BCUS, MAX_USERS
from hil.lab.messages import as_input_error, shown
from hil.lab.paths import anchored
from hil.lab.readers import Whole
from hil.lab.stations import Station
from hil.lab.syntax import parse_toml

Settings = Mapping[str, Any] | Sequence[str]
RawTable = dict[str, Any]

_COUNT = {"bcu": Whole(1, MAX_BCUS), "user": Whole(1, MAX_USERS)}


def parse_value(text: str) -> Any:
    """A TOML value if `text` is one, or else the text, so that a shell needs no inner quotes."""
    try:
        parsed = parse_toml(f"value = {text}")
    except InputError:
        return text.strip()
    # What follows a # or a new line is part of the value here, and must not be dropped.
    whole = len(parsed) == 1 and ("#" not in text or text.strip()[0] in "\"'[{")
    return parsed["value"] if whole else text.strip()


def parse_settings(settings: Settings | None) -> dict[str, Any]:
    """Values by dotted key, from a mapping or from "KEY=VALUE" texts. The last one wins."""
    if isinstance(settings, Mapping):
        return {str(key): value for key, value in settings.items()}
    values: dict[str, Any] = {}
    for setting in [settings] if isinstance(settings, str) else settings or ():
        if not isinstance(setting, str) or "=" not in setting:
            raise InputError(
                f"the setting {shown(setting)} must be KEY=VALUE, as in air.snr_db=20."
            )
        key, _, text = setting.partition("=")
        values.pop(key.strip(), None)
        values[key.strip()] = parse_value(text)
    return values


def apply_settings(tables: RawTable, settings: Settings | None) -> RawTable:
    """A changed copy of well-formed `tables`. Paths count from the working directory."""
    tables = deepcopy(tables)
    changes = [(check_key(key), value) for key, value in parse_settings(settings).items()]
    # Counts go first, so that `bcu[3].antennas` finds its BCU wherever `bcu.count` stands.
    for path, value in sorted(changes, key=lambda change: change[0][-1] != "count"):
        if path[0] in SIDES:
            tables[str(path[0])] = _change_stations(tables[str(path[0])], path, value)
        else:
            table = tables.setdefault(str(path[0]), {}) if len(path) > 1 else tables
            table[str(path[-1])] = anchored(path, value, Path())
    return tables


def _change_stations(tables: Sequence[RawTable], path: KeyPath, value: object) -> list[RawTable]:
    """An index counts BCUs or users, not tables: one table with count = 4 holds four."""
    stations = [deepcopy(table) | {"count": 1} for table in tables for _ in range(table["count"])]
    if path[1] == "count":
        stations = _recount(stations, str(path[0]), value)
    elif isinstance(path[1], int):
        _change_station(member(stations, path, 1), path, path[2:], value)
    else:
        for station in stations:
            _change_station(station, path, path[1:], value)
    if all(station == stations[0] for station in stations) and not stations[0].get("radios"):
        return [stations[0] | {"count": len(stations)}]
    return stations


def _recount(stations: list[RawTable], side: str, value: object) -> list[RawTable]:
    try:
        count = _COUNT[side].read(value)
    except ValueError as error:
        raise InputError(f"{side}.count = {shown(value)}: {error}") from None
    if count <= len(stations):
        return stations[:count]
    if _has_addresses(stations[0]) or any(station != stations[0] for station in stations):
        raise InputError(
            f"{side}.count = {count}: must be at most {len(stations)}, since the lab's [[{side}]] "
            "tables differ or have addresses. Add tables to the lab file."
        )
    return [stations[0]] * count


def _change_station(station: RawTable, path: KeyPath, rest: KeyPath, value: object) -> None:
    if rest == ("antennas",):
        if _has_addresses(station):
            raise InputError(
                f"{dotted(path)} = {shown(value)}: the lab lists radios with addresses there. "
                f"Set the antennas of a radio, as in {path[0]}[0].radios[0].antennas."
            )
        station.update(antennas=value, radios=())
    elif rest == ("radios",):
        station.update(antennas=None, radios=value)
    else:
        member(_listed_radios(station, path[:2]), path, 3)[str(rest[-1])] = value
        station["antennas"] = None


def _listed_radios(station: RawTable, path: KeyPath) -> list[RawTable]:
    """The radios of a station, written out so that one of them can be changed."""
    try:
        radios = Station.model_validate(station).each_radio()
    except ValidationError as error:
        raise as_input_error(error, path) from None
    station["radios"] = [radio.model_dump() for radio in radios]
    return station["radios"]


def _has_addresses(station: RawTable) -> bool:
    radios = station.get("radios")
    return isinstance(radios, list | tuple) and any(
        not isinstance(radio, Mapping) or radio.get("uri") for radio in radios
    )

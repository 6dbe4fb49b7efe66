"""Finds and reads a lab file or a preset."""

from os import PathLike
from pathlib import Path

from hil.errors import InputError
from hil.lab.limits import MAX_FILE_BYTES
from hil.lab.model import Lab, Tables
from hil.lab.paths import FILE_KEYS, anchored
from hil.lab.readers import closest
from hil.lab.settings import Settings
from hil.lab.syntax import decode, parse_toml

PRESETS = ("desk", "paper")
_PRESET_DIRECTORY = Path(__file__).parent / "presets"


def load_lab(path_or_preset: str | PathLike[str] = "desk", settings: Settings | None = ()) -> Lab:
    """Read a lab file or a preset, and change it by `settings`.

    `settings` is `{"air.snr_db": 20}` or `["air.snr_db=20"]`. Raises InputError, a ValueError
    that names the key, the value and what is allowed.
    """
    try:
        tables = tables_from_text(read_lab_text(path_or_preset), _locate(path_or_preset).parent)
    except InputError as error:
        raise InputError(f"{path_or_preset}: {error}") from None
    return tables.with_settings(settings)


def read_lab_text(path_or_preset: str | PathLike[str]) -> str:
    return decode(_read(_locate(path_or_preset)))


def tables_from_text(text: str, directory: Path) -> Tables:
    """The files that `text` names are looked for from `directory`."""
    given = parse_toml(text)
    for section, name in FILE_KEYS:
        if isinstance(table := given.get(section), dict) and name in table:
            table[name] = anchored((section, name), table[name], directory)
    return Tables.from_dict(given)


def is_preset(path_or_preset: str | PathLike[str]) -> bool:
    """A preset's name always means the preset; a file of that name is "./desk"."""
    return isinstance(path_or_preset, str) and path_or_preset.lower() in PRESETS


def _locate(path_or_preset: str | PathLike[str]) -> Path:
    if is_preset(path_or_preset):
        return _PRESET_DIRECTORY / f"{str(path_or_preset).lower()}.toml"
    return Path(path_or_preset)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"is neither a file nor a preset ({', '.join(PRESETS)}). {_way_out(path)}"
        ) from None
    except IsADirectoryError:
        raise InputError(f"is a directory. Name a file, such as {path / 'lab.toml'}.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"is larger than {MAX_FILE_BYTES >> 20} MiB, the limit for a lab file.")
    return content


def _way_out(missing: Path) -> str:
    # By stem, since the shared ".toml" would make any two short names alike.
    nearby = {file.stem.lower(): str(file) for file in missing.parent.glob("*.toml")}
    labs = {preset: preset for preset in PRESETS} | nearby
    guess = closest(missing.stem, labs)
    if guess is None:
        return "`hil init` writes a lab file."
    return f"Did you mean {labs[guess]}?"

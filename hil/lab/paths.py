"""The keys that may name a file, and where such a file is."""

import os
from pathlib import Path, PureWindowsPath

from hil.lab.air import CHANNEL
from hil.lab.sections import SCHEME

FILE_KEYS = {("air", "channel"): CHANNEL, ("link", "scheme"): SCHEME}


def anchored(key: tuple[str | int, ...], value: object, directory: Path) -> object:
    """`value`, made absolute from `directory` if it names a file under this key."""
    reader = next((reader for path, reader in FILE_KEYS.items() if path == key), None)
    if reader is None or not isinstance(value, str | os.PathLike):
        return value
    text = str(value).strip()
    if not reader.names_a_file(text) or Path(text).is_absolute():
        return value
    if PureWindowsPath(text).is_absolute():  # a stored lab from another machine
        return value
    # Unlike Path.expanduser, this leaves the name of an unknown home as it is.
    text = os.path.expanduser(text.replace("\\", "/"))  # noqa: PTH111
    return str(directory.absolute() / text)

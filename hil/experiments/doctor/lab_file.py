"""The lab file that the doctor writes."""

import os
from pathlib import Path

from hil.errors import InputError
from hil.lab import Lab
from hil.lab.editing import edited_text
from hil.lab.files import read_lab_text
from hil.outputs.files import write_whole

MARK = "# Set up by `hil doctor --write-lab`, which may overwrite this file.\n"


def check_target(source: str, target: Path) -> None:
    """Before anything is transmitted: `target` must be writable, and not a file of the user's."""
    if target.is_dir():
        raise InputError(f"--write-lab {target}: is a directory. Name a file, such as lab.toml.")
    parent = next(one for one in target.absolute().parents if one.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError(f"--write-lab {target}: cannot write in {parent}. Name another file.")
    if not target.exists() or _is_source(source, target):
        return
    if not (target.is_file() and (target.stat().st_size == 0 or _has_mark(target))):
        raise InputError(
            f"{target} exists, was not written by `hil doctor`, and is kept. Name another file "
            "with --write-lab, or the lab itself to change it in place."
        )


def write_lab(source: str, lab: Lab, target: Path) -> None:
    """`lab`, in the words of the file or preset `source`."""
    text = edited_text(source, lab, target.parent)
    if MARK not in text and not _is_source(source, target):
        text = f"{text.rstrip()}\n\n{MARK}"
    target.parent.mkdir(parents=True, exist_ok=True)
    # Comments in another code page go back as the bytes that they were.
    write_whole(target.resolve(), lambda path: path.write_text(text, "utf-8", "surrogateescape"))


def _is_source(source: str, target: Path) -> bool:
    return Path(source).exists() and target.exists() and target.samefile(source)


def _has_mark(path: Path) -> bool:
    try:
        return MARK in read_lab_text(path)
    except InputError:
        return False

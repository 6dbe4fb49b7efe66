"""Where a recording's two files are: side by side in a folder, or in an archive."""

import os
import posixpath
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath

from captures.errors import FormatError, listed, quoted, reading
from captures.sigmf.archive import archive_members
from captures.source import Window, open_file, split_at_file

META_SUFFIX, DATA_SUFFIX = ".sigmf-meta", ".sigmf-data"
ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
OUTSIDE = (
    "core:dataset {} leads out of the metadata's folder, and is not followed. Put the data file "
    "beside the metadata, and give its name alone."
)


@dataclass(frozen=True)
class Stored:
    """One recording's metadata, and a way to the data file that its `core:dataset` names."""

    metadata: Window
    open_dataset: Callable[[str | None], Window]


def recordings(path: str | os.PathLike[str]) -> list[Path]:
    """The SigMF recordings in a directory or archive, as paths that `captures.open` takes.

    They come in natural order, user2 before user10. Any other capture lists itself.
    """
    path = Path(path)
    with reading(path), ExitStack() as files:
        if path.is_dir():
            return [path / name for name in _in_folder(path)]
        if _is_archive(path) and path.is_file():
            return [path / name for name in _metadata_names(archive_members(path, files))]
        if not split_at_file(path)[0].exists() and find_sigmf(path) is None:
            raise FormatError("there is no such file or folder. Check the path.")
        return [path]


def find_sigmf(path: Path) -> Path | None:
    """The folder, archive or metadata file that `path` stands for, if it is SigMF."""
    if path.is_dir() or (path.exists() and (_is_archive(path) or _is_metadata(path.name))):
        return path
    if path.suffix.lower() == DATA_SUFFIX:
        metadata = _with_suffix(path, META_SUFFIX)
    elif path.exists():
        return None
    else:
        metadata = Path(f"{path}{META_SUFFIX}")
    return metadata if metadata.is_file() else None


def locate(path: Path, inner: str | None, files: ExitStack) -> Stored:
    """Open what `find_sigmf` found. `inner` names one recording of an archive."""
    if path.is_dir():
        path = path / _choose(_in_folder(path), None, path)
    if _is_archive(path):
        return _in_archive(path, inner, files)
    if inner is not None:
        raise FormatError(f"there is no such file: {path.name} is not a folder or an archive.")

    def open_dataset(name: str | None) -> Window:
        data = _with_suffix(path, DATA_SUFFIX)
        if name is not None:
            data = path.parent / _confined(name)
            if not Path(os.path.realpath(data)).is_relative_to(path.parent.resolve()):
                raise FormatError(OUTSIDE.format(quoted(name)))
        if not data.is_file():
            raise FormatError(
                f"its data file {quoted(data.name)} is missing. Put it beside the metadata."
            )
        return open_file(data, files)

    return Stored(open_file(path, files), open_dataset)


def _in_archive(path: Path, inner: str | None, files: ExitStack) -> Stored:
    members = archive_members(path, files)
    chosen = PurePosixPath(_choose(_metadata_names(members), inner, path))

    def open_dataset(name: str | None) -> Window:
        data = chosen.with_suffix(DATA_SUFFIX) if name is None else chosen.parent / _confined(name)
        if str(data) not in members:
            raise FormatError(
                f"the data file {quoted(str(data))} is missing from the archive, or is only a "
                "link. Pack the archive again."
            )
        return members[str(data)]()

    return Stored(members[str(chosen)](), open_dataset)


def _confined(name: str) -> str:
    relative = posixpath.normpath(name.replace("\\", "/"))
    as_windows = PureWindowsPath(relative)  # sees both systems' roots, and drives
    if as_windows.anchor or ".." in as_windows.parts:
        raise FormatError(OUTSIDE.format(quoted(name)))
    if re.search("[\0\ud800-\udfff]", name):
        raise FormatError(f"core:dataset {quoted(name)} is not a file name.")
    return relative


def _choose(names: list[str], wanted: str | None, container: Path) -> str:
    if not names:
        raise FormatError(
            f"there is no SigMF recording here: no {META_SUFFIX} file. {_why_empty(container)}"
        )
    matches = [name for name in names if wanted in (None, name, name[: -len(META_SUFFIX)])]
    matches = matches or [name for name in names if wanted == PurePosixPath(name).stem]
    if not matches:
        raise FormatError(f"no recording is named {quoted(wanted)}. There are: {listed(names)}.")
    if len(matches) > 1:
        raise FormatError(
            f"there are {len(matches)} recordings here: {listed(matches)}. Name one, as in "
            f"{quoted(f'{container.name}/{matches[0]}')}."
        )
    return matches[0]


def _why_empty(container: Path) -> str:
    if not container.is_dir():
        return "The archive may be cut off before its metadata."
    if below := next(container.glob(f"*/*{META_SUFFIX}"), None):
        return f"Name a folder that holds one, such as {quoted(str(below.parent))}."
    return "For another format, name the file itself."


def _in_folder(folder: Path) -> list[str]:
    return _metadata_names(path.name for path in folder.iterdir() if path.is_file())


def _metadata_names(names: Iterable[str]) -> list[str]:
    """Without the `._` companions that macOS adds to archives and memory sticks."""
    found = [n for n in names if _is_metadata(n) and not posixpath.basename(n).startswith("._")]
    return sorted(found, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))


def _with_suffix(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _is_metadata(name: str) -> bool:
    return name.lower().endswith(META_SUFFIX)


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVE_SUFFIXES)

"""Where the files of a recording or a collection are: in a folder, or in an archive."""

import os
import posixpath
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath, PureWindowsPath

from captures.archive import Members, archive_members, has_suffix
from captures.errors import FormatError, listed, quoted, reading
from captures.pairing import natural_order
from captures.sigmf.collection import COLLECTION_SUFFIX, is_unchanged, parse_collection
from captures.signatures import ARCHIVES, identify, read_head
from captures.source import NO_CONTAINER, Window, open_file, split_at_file

META_SUFFIX, DATA_SUFFIX = ".sigmf-meta", ".sigmf-data"
ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
OUTSIDE = (
    "{}, which the metadata names, leads out of the metadata's folder, and is not followed. Put "
    "that file beside the metadata, and give its name alone."
)


@dataclass(frozen=True)
class Stored:
    """One recording's metadata, and a way to the data file that its `core:dataset` names."""

    path: Path  # as `captures.open` takes it
    metadata: Window
    open_dataset: Callable[[str | None], Window]
    warnings: tuple[str, ...] = ()


def recordings(path: str | os.PathLike[str]) -> list[Path]:
    """The SigMF recordings in a directory or archive, as paths that `captures.open` takes.

    They come in natural order, user2 before user10. Any other capture lists itself.
    """
    path = Path(path)
    with reading(path), ExitStack() as files:
        if path.is_dir():
            return [path / name for name in _metadata_names(_files_in(path))]
        if _is_archive(path) and path.is_file():
            return [path / name for name in _metadata_names(archive_members(path, files))]
        if path.is_file() and identify(read_head(open_file(path, files)), ARCHIVES):
            with suppress(FormatError):  # opening it will say what it is
                names = _metadata_names(archive_members(path, files))
                return [path / name for name in names] or [path]
        if not split_at_file(path)[0].exists() and find_sigmf(path) is None:
            raise FormatError("there is no such file or folder. Check the path.")
        return [path]


def find_sigmf(path: Path) -> Path | None:
    """The folder, archive, collection or metadata file that `path` stands for, if it is SigMF."""
    named = _is_archive(path) or _is_metadata(path.name) or _is_collection(path.name)
    if path.is_dir() or (path.exists() and named):
        return path
    if path.suffix.lower() == DATA_SUFFIX:
        metadata = _with_suffix(path, META_SUFFIX)
    elif path.exists():
        return None
    else:
        metadata = Path(f"{path}{META_SUFFIX}")
    return metadata if metadata.is_file() else None


def locate(path: Path, inner: str | None, files: ExitStack) -> list[Stored]:
    """Open what `find_sigmf` found: one recording, or all of a collection.

    `inner` names one recording of an archive.
    """
    if _is_archive(path) and not path.is_dir():
        return in_archive(path, archive_members(path, files), inner)
    if inner is not None:
        raise FormatError(NO_CONTAINER.format(path.name))
    if path.is_dir():
        path = path / _choose(_files_in(path), None, path)
    return on_disk(path, _is_collection(path.name), files)


def on_disk(path: Path, is_collection: bool, files: ExitStack) -> list[Stored]:
    def recording(metadata: Path, opened: Window) -> Stored:
        def open_dataset(name: str | None) -> Window:
            if name is None:
                return _open_present(_with_suffix(metadata, DATA_SUFFIX), files)
            return open_beside(metadata, files, name)

        return Stored(metadata, opened, open_dataset)

    if not is_collection:
        return [recording(path, open_file(path, files))]
    return _collected(
        open_file(path, files),
        lambda name: recording(path.parent / _confined(name), open_beside(path, files, name)),
    )


def open_beside(metadata: Path, files: ExitStack, name: str) -> Window:
    """A file that `metadata` names. It must lie in the same folder, or below."""
    named = metadata.parent / _confined(name)
    if not Path(os.path.realpath(named)).is_relative_to(metadata.parent.resolve()):
        raise FormatError(OUTSIDE.format(quoted(name)))
    return _open_present(named, files)


def _open_present(path: Path, files: ExitStack) -> Window:
    if not path.is_file():
        what = "recording" if _is_metadata(path.name) else "data file"
        raise FormatError(f"its {what} {quoted(path.name)} is missing. Put it beside the metadata.")
    return open_file(path, files)


def holds_sigmf(members: Members) -> bool:
    return bool(_metadata_names(members))


def in_archive(path: Path, members: Members, inner: str | None) -> list[Stored]:
    def open_member(name: PurePosixPath) -> Window:
        if str(name) not in members:
            raise FormatError(
                f"the file {quoted(str(name))} is missing from the archive, or is only a link. "
                "Pack the archive again."
            )
        return members[str(name)]()

    def open_dataset(metadata: PurePosixPath, name: str | None) -> Window:
        if name is None:
            return open_member(metadata.with_suffix(DATA_SUFFIX))
        return open_member(metadata.parent / _confined(name))

    def recording(name: str) -> Stored:
        # The standard gives each recording of an archive a folder of its own.
        beside = chosen.parent / _confined(name)
        below = beside.with_suffix("") / beside.name
        found = below if str(beside) not in members and str(below) in members else beside
        return Stored(path / found, open_member(found), partial(open_dataset, found))

    chosen = PurePosixPath(_choose(list(members), inner, path))
    if _is_collection(chosen.name):
        return _collected(open_member(chosen), recording)
    return [Stored(path / chosen, open_member(chosen), partial(open_dataset, chosen))]


def _collected(collection: Window, recording: Callable[[str], Stored]) -> list[Stored]:
    found = []
    for name, sha512 in parse_collection(collection).items():
        stored = recording(name if _is_metadata(name) else name + META_SUFFIX)
        if not is_unchanged(stored.metadata, sha512):
            warning = f"The metadata of {quoted(name)} has changed since the collection was made."
            stored = replace(stored, warnings=(warning,))
        found.append(stored)
    return found


def _confined(name: str) -> str:
    relative = posixpath.normpath(name.replace("\\", "/"))
    as_windows = PureWindowsPath(relative)  # sees both systems' roots, and drives
    if as_windows.anchor or ".." in as_windows.parts:
        raise FormatError(OUTSIDE.format(quoted(name)))
    if re.search("[\0\ud800-\udfff]", name):
        raise FormatError(f"{quoted(name)}, which the metadata names, is not a file name.")
    return relative


def _choose(files: list[str], wanted: str | None, container: Path) -> str:
    """The recording that is `wanted`, or the only one, or the collection that joins several."""
    names = _metadata_names(files)
    collections = [name for name in files if _is_collection(name)]
    if wanted in collections or (wanted is None and len(names) > 1 and len(collections) == 1):
        return wanted or collections[0]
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
            f"{quoted(f'{container.name}/{matches[0]}')}, or each that is an antenna of the user."
        )
    return matches[0]


def _why_empty(container: Path) -> str:
    if not container.is_dir():
        return "The archive may be cut off before its metadata."
    if below := next(container.glob(f"*/*{META_SUFFIX}"), None):
        return f"Name a folder that holds one, such as {quoted(str(below.parent))}."
    return "For another format, name the file itself."


def _files_in(folder: Path) -> list[str]:
    return [path.name for path in folder.iterdir() if path.is_file()]


def _metadata_names(names: Iterable[str]) -> list[str]:
    return natural_order(filter(_is_metadata, names))


def _with_suffix(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _is_metadata(name: str) -> bool:
    return has_suffix(name, META_SUFFIX)


def _is_collection(name: str) -> bool:
    return has_suffix(name, COLLECTION_SUFFIX)


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith(ARCHIVE_SUFFIXES)

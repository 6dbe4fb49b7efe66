"""Finds a file's format, by its content wherever that tells, and calls the reader."""

import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from captures.archive import archive_members
from captures.arrays.hdf5 import read_hdf5
from captures.arrays.mat5 import HEADER_BYTES, read_mat5
from captures.arrays.npy import PICKLE_REFUSAL, read_npy
from captures.arrays.npz import read_npz
from captures.capture import Contents
from captures.encoding import named_encoding
from captures.errors import FormatError, quoted
from captures.names import format_from_name, tuning_beside, tuning_from_name
from captures.raw import read_raw
from captures.sigmf import storage
from captures.sigmf.reader import read_sigmf
from captures.signatures import (
    ARCHIVES,
    NOT_READ,
    PACKED,
    PICKLE,
    READ,
    begins_with,
    identify,
    read_head,
)
from captures.source import NO_CONTAINER, Window, open_file, split_at_file
from captures.text import read_text, text_encoding
from captures.tuning import tuned
from captures.vendors import iqtar
from captures.vendors.gnuradio import HEADER_SUFFIX, read_meta_sink
from captures.vendors.sdriq import is_sdriq, read_sdriq
from captures.wav import read_wav

HEADED_FORMATS = ("sigmf", "npy", "npz", "mat", "hdf5", "wav", "csv", "gnuradio", "sdriq", "iqtar")
CONTAINERS = ("npz", "mat", "hdf5")  # in which a path can name a variable
RAW_FORMATS_HELP = (
    "cf32 (GNU Radio), ci16 (iio_readdev, UHD), ci8 (HackRF), cu8 (RTL-SDR), or another complex "
    "SigMF datatype such as ci16_be"
)
PICKLE_MARKS = (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5")
MAT73_VERSION = 2


def read_any(
    path: Path, format: str | None, channels: int | None, verify_checksum: bool, files: ExitStack
) -> dict[Path, Contents]:
    """One entry, or one for each recording of a collection."""
    format = None if format is None else format.strip().lower().lstrip(".")
    if format is not None and format not in HEADED_FORMATS and named_encoding(format) is None:
        raise FormatError(f"format {quoted(format)} is unknown. Use {RAW_FORMATS_HELP}.")
    file, inner = split_at_file(path)
    recording = storage.find_sigmf(file)
    # A raw format reads a data file past its metadata, which may be lost or broken.
    as_raw = format not in (None, *HEADED_FORMATS) and file.is_file()
    found: Contents | list[storage.Stored]
    if recording is not None and not (as_raw and recording != file):
        _check_format(format, "sigmf")
        found = storage.locate(recording, inner, files)
    elif file.exists():
        found = _File(file, inner, format, channels, verify_checksum, files).read()
    else:
        raise FormatError("there is no such file. Check the path.")
    if isinstance(found, Contents):
        parts = {file: found}
    else:
        parts = {stored.path: read_sigmf(stored, verify_checksum) for stored in found}
    return {name: _tuned_by_name(contents, name) for name, contents in parts.items()}


def _tuned_by_name(contents: Contents, file: Path) -> Contents:
    return tuned(contents, tuning_from_name(file.name), "the file's name")


def _check_format(given: str | None, found: str) -> None:
    if given not in (None, found):
        raise FormatError(
            f"this is a {found} file, which states its own format, not {given}. Leave `format` out."
        )


class _File:
    """A file without a SigMF name, whose first bytes choose its reader."""

    def __init__(
        self,
        path: Path,
        inner: str | None,
        format: str | None,
        channels: int | None,
        verify_checksum: bool,
        files: ExitStack,
    ) -> None:
        self._path, self._inner, self._format, self._channels = path, inner, format, channels
        self._verify_checksum, self._files = verify_checksum, files
        self._source = open_file(path, files)
        self._head = read_head(self._source)

    def read(self) -> Contents | list[storage.Stored]:
        head = self._head
        if kind := identify(head, READ) or ("sdriq" if is_sdriq(head) else None):
            return self._read_headed(kind)
        if what := identify(head, ARCHIVES):
            return self._read_archive(what)
        if what := identify(head, PACKED):
            raise FormatError(f"this is {what}. Unpack the capture from it.")
        if what := identify(head, NOT_READ):
            raise FormatError(f"this is {what}, which is not read. Convert it to SigMF or .npy.")
        if begins_with(head, PICKLE):
            raise FormatError(PICKLE_REFUSAL)
        if headers := self._detached_headers():
            self._check_kind("gnuradio")
            return read_meta_sink(headers, self._source, self._channels)
        if encoding := text_encoding(head):
            return self._read_text(encoding)
        return self._read_raw()

    def _check_kind(self, kind: str | None) -> None:
        """Refuse a `format` or an inner name that does not go with this kind. None is raw."""
        if kind is not None:
            _check_format(self._format, kind)
        if self._inner is not None and kind not in CONTAINERS:
            raise FormatError(NO_CONTAINER.format(self._path.name))

    def _read_headed(self, kind: str) -> Contents:
        self._check_kind(kind)
        path, source, channels = self._path, self._source, self._channels
        match kind:
            case "mat" if MAT73_VERSION not in self._head[HEADER_BYTES - 4 : HEADER_BYTES - 2]:
                return read_mat5(source, path.name, self._inner, channels)
            case "mat" | "hdf5":
                return read_hdf5(path, self._inner, channels, self._files, matlab=kind == "mat")
            case "npy":
                return tuned(read_npy(source, channels), *tuning_beside(path))
            case "wav":
                return read_wav(source, channels)
            case "sdriq":
                return read_sdriq(source)
        if path.suffix != HEADER_SUFFIX:
            return read_meta_sink(source, source, channels)
        return read_meta_sink(source, storage.open_beside(path, self._files, path.stem), channels)

    def _detached_headers(self) -> Window | None:
        beside = Path(f"{self._path}{HEADER_SUFFIX}")
        # As with SigMF, a raw format reads past them.
        if self._format not in (None, "gnuradio") or not beside.is_file():
            return None
        headers = open_file(beside, self._files)
        return headers if identify(read_head(headers), READ) == "gnuradio" else None

    def _read_archive(self, what: str) -> Contents | list[storage.Stored]:
        try:
            members = archive_members(self._path, self._files)
        except FormatError as error:
            detail = f" As an archive, it fails: {error}" if "archive" in what else ""
            raise FormatError(f"this is {what}. Unpack the capture from it.{detail}") from None
        if storage.holds_sigmf(members):
            _check_format(self._format, "sigmf")
            return storage.in_archive(self._path, members, self._inner)
        if contents := iqtar.read_iqtar(members):
            self._check_kind("iqtar")
            return contents
        if "zip archive" in what and members and all(name.endswith(".npy") for name in members):
            self._check_kind("npz")
            return read_npz(
                self._source, self._path.name, self._inner, self._channels, self._verify_checksum
            )
        raise FormatError(
            f"this is {what}, with no SigMF or iq-tar recording in it. Unpack the capture from it."
        )

    def _read_text(self, encoding: str) -> Contents | list[storage.Stored]:
        text = self._head.decode(encoding, errors="replace").lstrip()
        if text.startswith("<"):
            if iqtar.ROOT not in text:
                raise FormatError("this is XML or a web page, and holds no samples that are read.")
            self._check_kind("iqtar")
            open_data = partial(storage.open_beside, self._path, self._files)
            return iqtar.read_described(self._source, open_data)
        if text.startswith("{"):
            self._check_kind("sigmf")
            is_collection = re.match(r'\{\s*"collection"', text) is not None
            return storage.on_disk(self._path, is_collection, self._files)
        self._check_kind("csv")
        return read_text(self._source, encoding, self._files)

    def _read_raw(self) -> Contents:
        self._check_kind(None)
        path = self._path
        suffix = path.suffix.lower().lstrip(".")
        name = self._format or suffix
        if encoding := named_encoding(name) or named_encoding(format_from_name(path.name) or ""):
            contents = read_raw(self._source, encoding, self._channels or 1)
            return tuned(contents, *tuning_beside(path))
        if name in ("pkl", "pickle") or (name == "npy" and self._head.startswith(PICKLE_MARKS)):
            raise FormatError(PICKLE_REFUSAL)
        if f".{name}" == storage.DATA_SUFFIX:
            raise FormatError(
                f"its metadata, {path.stem}{storage.META_SUFFIX}, is missing. Put that beside it, "
                "or give the samples' `format`."
            )
        if name in HEADED_FORMATS:
            hint = ", with -v7 or -v7.3" if name == "mat" else ""
            raise FormatError(
                f"this does not begin like a {name} file. Save it again{hint}, or give the "
                "`format` of the raw samples that it holds."
            )
        raise FormatError(
            f"a raw file does not say what its samples are. Give its `format`: {RAW_FORMATS_HELP}."
        )

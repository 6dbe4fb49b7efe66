"""Finds a file's format, and lays what the caller knows over what the file says."""

import math
import os
from contextlib import ExitStack
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path

from captures.arrays.mat5 import HEADER_BYTES, read_mat5
from captures.arrays.mat73 import read_mat73
from captures.arrays.npy import PICKLE_REFUSAL, is_npy, read_npy
from captures.capture import Capture, Contents, Segment, check_channels
from captures.encoding import named_encoding
from captures.errors import FormatError, quoted, reading
from captures.raw import read_raw
from captures.sigmf.reader import read_sigmf
from captures.sigmf.storage import DATA_SUFFIX, META_SUFFIX, find_sigmf
from captures.source import Source, open_file, split_at_file
from captures.wav import is_wav, read_wav

HEADED_FORMATS = ("sigmf", "npy", "mat", "wav")
RAW_FORMATS_HELP = (
    "cf32 (GNU Radio), ci16 (iio_readdev, UHD), ci8 (HackRF), cu8 (RTL-SDR), or another complex "
    "SigMF datatype such as ci16_be"
)
MAT5_MARKS, MAT73_MARKS = (b"\0\1IM", b"\1\0MI"), (b"\0\2IM", b"\2\0MI")  # version, byte order
PICKLE_MARKS = (b"\x80\2", b"\x80\3", b"\x80\4", b"\x80\5")
# Smaller values were most likely typed in MHz, GHz or MS/s.
LOWEST_LIKELY_FREQUENCY_HZ = 100e3
LOWEST_LIKELY_RATE_HZ = 4e3


def open_capture(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    channels: int | None = None,
    sample_rate_hz: float | None = None,
    center_frequency_hz: float | None = None,
    verify_checksum: bool = True,
) -> Capture:
    """Open a SigMF recording or archive, or a raw, .npy, .mat or WAV file.

    `run.sigmf/user0` names one recording of an archive, and `lab.mat/rx` one variable.
    `format` and `channels` describe a file that does not describe itself. `sample_rate_hz` and
    `center_frequency_hz` win over the file's own, with a warning if they differ.
    """
    path = Path(path)
    with reading(path), ExitStack() as files:
        _check_arguments(channels, sample_rate_hz, center_frequency_hz)
        format = None if format is None else format.strip().lower().lstrip(".")
        contents = _read(path, format, channels, verify_checksum, files)
        if channels not in (None, contents.channels):
            raise FormatError(
                f"the file says it has {contents.channels} channel(s), not {channels}. "
                "Leave `channels` out."
            )
        contents = _settle(contents, sample_rate_hz, center_frequency_hz)
        return Capture(path, contents, files.pop_all())


def _check_arguments(channels: object, rate_hz: object, frequency_hz: object) -> None:
    if channels is not None:
        if not isinstance(channels, Integral):
            raise FormatError(f"`channels` must be a whole number, not {quoted(channels)}.")
        check_channels(int(channels))
    if rate_hz is not None and not (isinstance(rate_hz, Real) and 0 < float(rate_hz) < math.inf):
        raise FormatError(f"the sample rate must be above 0 Hz, not {quoted(rate_hz)}.")
    if frequency_hz is not None and not (
        isinstance(frequency_hz, Real) and math.isfinite(frequency_hz)
    ):
        raise FormatError(f"the centre frequency must be in Hz, not {quoted(frequency_hz)}.")


def _read(
    path: Path, format: str | None, channels: int | None, verify_checksum: bool, files: ExitStack
) -> Contents:
    if format is not None and format not in HEADED_FORMATS and named_encoding(format) is None:
        raise FormatError(f"format {quoted(format)} is unknown. Use {RAW_FORMATS_HELP}.")
    file, inner = split_at_file(path)
    recording = find_sigmf(file)
    # A raw format reads a data file past its metadata, which may be lost or broken.
    as_raw = format not in (None, *HEADED_FORMATS) and file.is_file()
    if recording is not None and not (as_raw and recording != file):
        _check_format(format, "sigmf")
        return read_sigmf(recording, inner, verify_checksum, files)
    if not file.exists():
        raise FormatError("there is no such file. Check the path.")

    source = open_file(file, files)
    head = source.read(0, min(source.size, HEADER_BYTES))
    mat_mark = head[HEADER_BYTES - 4 :] if head.startswith(b"MATLAB") else b""
    if mat_mark in MAT5_MARKS + MAT73_MARKS:
        _check_format(format, "mat")
        if mat_mark in MAT73_MARKS:
            return read_mat73(file, inner, channels, files)
        return read_mat5(source, file.name, inner, channels)
    if inner is not None:
        raise FormatError(f"there is no such file: {file.name} is not a folder or an archive.")
    if is_npy(head):
        _check_format(format, "npy")
        return read_npy(source, channels)
    if is_wav(head):
        _check_format(format, "wav")
        return read_wav(source, channels)
    return _read_headless(file, source, head, format, channels or 1)


def _check_format(given: str | None, found: str) -> None:
    if given not in (None, found):
        raise FormatError(
            f"this is a {found} file, which states its own format, not {given}. Leave `format` out."
        )


def _read_headless(
    file: Path, source: Source, head: bytes, format: str | None, channels: int
) -> Contents:
    name = format or file.suffix.lower().lstrip(".")
    if encoding := named_encoding(name):
        return read_raw(source, encoding, channels)
    if name in ("pkl", "pickle") or (name == "npy" and head.startswith(PICKLE_MARKS)):
        raise FormatError(PICKLE_REFUSAL)
    if f".{name}" == DATA_SUFFIX:
        raise FormatError(
            f"its metadata, {file.stem}{META_SUFFIX}, is missing. Put that beside it, or give "
            "the samples' `format`."
        )
    if name in HEADED_FORMATS:
        hint = ", with -v7 or -v7.3" if name == "mat" else ""
        raise FormatError(
            f"this does not begin like a {name} file. Save it again{hint}, or give the `format` "
            "of the raw samples that it holds."
        )
    if head.startswith((b"PK\3\4", b"\x1f\x8b\x08", b"\xfd7zXZ")):
        raise FormatError("this is a compressed file or an .npz. Unpack the capture from it.")
    raise FormatError(
        f"a raw file does not say what its samples are. Give its `format`: {RAW_FORMATS_HELP}."
    )


def _settle(contents: Contents, rate_hz: float | None, frequency_hz: float | None) -> Contents:
    """Apply the caller's rate and frequency, and question values that look wrong."""
    warnings = list(contents.warnings)
    segments = contents.segments or (Segment(0, contents.samples),)
    stated_hz = segments[0].center_frequency_hz
    for what, given, stated, lowest in (
        ("sample rate", rate_hz, contents.sample_rate_hz, LOWEST_LIKELY_RATE_HZ),
        ("centre frequency", frequency_hz, stated_hz, LOWEST_LIKELY_FREQUENCY_HZ),
    ):
        used = stated if given is None else given
        if stated is not None and used != stated:
            warnings.append(f"The file's {what} is {stated:.12g} Hz; {used:.12g} Hz is used.")
        if used and abs(used) < lowest:
            warnings.append(f"A {what} of {used:.12g} Hz is very low. Was it meant in MHz or GHz?")
    if frequency_hz is not None:
        # Later retunings keep their distance from the first frequency.
        segments = tuple(
            replace(segment, center_frequency_hz=frequency_hz + _retuning_hz(segment, stated_hz))
            for segment in segments
        )
    if not contents.samples:
        warnings.append("The file holds no samples.")
    rate_hz = contents.sample_rate_hz if rate_hz is None else float(rate_hz)
    return replace(contents, sample_rate_hz=rate_hz, segments=segments, warnings=tuple(warnings))


def _retuning_hz(segment: Segment, first_hz: float | None) -> float:
    if first_hz is None or segment.center_frequency_hz is None:
        return 0.0
    return segment.center_frequency_hz - first_hz

"""Rohde & Schwarz's iq-tar: an XML description and a data file, in a tar archive or unpacked."""

import posixpath
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from captures.archive import Members, has_suffix
from captures.capture import Contents, Samples, check_channels, cut_off
from captures.encoding import Encoding
from captures.errors import FormatError, quoted
from captures.markup import parse_xml
from captures.raw import read_raw
from captures.source import Window
from captures.tuning import parse_number, tuned, tuning_from_keys

ROOT = "RS_IQ_TAR_FileFormat"
NEWEST_VERSION = 2
DATA_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}


def read_iqtar(members: Members) -> Contents | None:
    """None if the archive has no such description."""
    for name, open_member in members.items():
        if has_suffix(name, ".xml"):
            xml = open_member()
            if ROOT.encode() in xml.read(0, min(xml.size, 4096)).replace(b"\0", b""):
                return read_described(xml, partial(_open_data, members, posixpath.dirname(name)))
    return None


def _open_data(members: Members, folder: str, name: str) -> Window:
    if (path := posixpath.join(folder, name)) not in members:
        raise FormatError(f"the data file {quoted(name)} is missing from the archive.")
    return members[path]()


def read_described(xml: Window, open_data: Callable[[str], Window]) -> Contents:
    root = parse_xml(xml)
    if (parse_number(root.get("fileFormatVersion")) or 0) > NEWEST_VERSION:
        raise FormatError(
            f"this iq-tar file is newer than version {NEWEST_VERSION}. Upgrade ezf-hil."
        )
    form, data_type = _text(root, "Format").lower(), _text(root, "DataType").lower()
    if form not in ("complex", "polar") or data_type not in DATA_TYPES:
        raise FormatError(
            f"this iq-tar file holds {quoted(form)} samples of type {quoted(data_type)}. Export "
            "them as complex float32."
        )
    channels = _count(root, "NumberOfChannels") if root.findtext("NumberOfChannels") else 1
    check_channels(channels)
    data = open_data(_text(root, "DataFilename"))
    contents = read_raw(data, Encoding.of(DATA_TYPES[data_type]), channels)
    expected = _count(root, "Samples")
    warnings = (cut_off(contents.samples, expected),) if contents.samples < expected else ()
    contents = replace(contents, samples=min(contents.samples, expected), warnings=warnings)
    if form == "polar":
        contents = replace(contents, read=partial(_from_polar, contents.read))
    # Instruments put the frequency at different depths. Their other settings are many, and unused.
    keys = [("sample_rate", _with_unit(clock)) for clock in root.findall("Clock")]
    keys += [(one.tag, _with_unit(one)) for one in root.iter("CenterFrequency")]
    keys += [
        (name, one.text or "")
        for one in root.iter("Key")
        if "centerfreq" in (name := one.get("name", "")).lower()
    ]
    return tuned(contents, tuning_from_keys(keys))


def _text(root: Element, tag: str) -> str:
    if not (text := root.findtext(tag, "").strip()):
        raise FormatError(f"this iq-tar file has no <{tag}> in its XML. Export it again.")
    return text


def _count(root: Element, tag: str) -> int:
    number = parse_number(_text(root, tag))
    if number is None or number < 0 or number != int(number):
        raise FormatError(f"<{tag}> must be a whole number, not {quoted(_text(root, tag))}.")
    return int(number)


def _with_unit(element: Element) -> str:
    return f"{element.text or 0} {element.get('unit', '')}"


def _from_polar(read: Callable[[int, int], Samples], start: int, count: int) -> Samples:
    """Stored as magnitude, then phase in radians."""
    stored = read(start, count)
    with np.errstate(invalid="ignore"):  # Capture reports these, with a position
        return stored.real * np.exp(np.complex64(1j) * stored.imag)

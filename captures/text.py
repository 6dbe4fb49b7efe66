"""Samples as text, one to a row: CSV and its kin, under any lines of keys, titles and names."""

import io
import re
import tempfile
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import IO

import numpy as np
from numpy.typing import NDArray

from captures.capture import Contents, check_channels, cut_off
from captures.encoding import Encoding
from captures.errors import FormatError, listed, quoted
from captures.pairing import iq_pairs
from captures.raw import read_raw
from captures.source import Window
from captures.tuning import Tuning, tuned, tuning_from_keys, words_of

Line = tuple[int, str]  # with its number

MAX_LINE = 1 << 16  # characters
MAX_HEADER_LINES = 1000
CHUNK = 1 << 18  # characters that are parsed at once
DELIMITERS = (";", "\t", "|", ",", None)  # None is any run of spaces
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
QUOTED_COMMA = "\ue000"  # a private character, which stands for one
_IMAGINARY = re.compile(r"(?<=[\d.])[ij]")
_KEY_AND_VALUE = re.compile(r"[#%/\s]*([^=:;,\t]+?)\s*[=:;,\t]\s*(.*?)[;,\s]*")
_NEARLY_A_NUMBER = re.compile(r"[-+(]*[\d.,' ]*\d[-)]?")


def text_encoding(head: bytes) -> str | None:
    """The encoding of a file that begins with `head`, or None if it is not text."""
    encoding = "utf-16" if head[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    text = head.decode(encoding, errors="replace")
    if re.search(r"[\0-\x08\x0e-\x19\x1b-\x1f\x7f]", text):
        return None
    # Quiet 8-bit samples can all be letters, but then they have neither lines nor digits.
    has_shape = re.search(r"[\r\n]", text) or len(re.findall(r"[\d\"]", text)) > 16
    is_plain = len(text.encode("ascii", "ignore")) > 0.8 * len(text)
    return encoding if has_shape and is_plain else None


@dataclass(frozen=True)
class _Dialect:
    delimiter: str | None
    is_complex: bool
    names: tuple[str, ...] = ()  # of all columns, if they say which are I and Q
    used: tuple[int, ...] | None = None  # then those, after any column of time

    def cells(self, line: str) -> list[str]:
        return [cell.strip() for cell in self._trimmed(line).split(self.delimiter)]

    def _trimmed(self, line: str) -> str:
        return line.rstrip(f" \t{self.delimiter or ''}")

    def parse(self, lines: list[str]) -> NDArray[np.inexact]:
        """(rows, columns), or a ValueError."""
        lines = list(map(self._trimmed, lines))
        if self.names and any(len(x.split(self.delimiter)) > len(self.names) for x in lines):
            raise ValueError
        text = "\n".join(lines)
        if self.delimiter != ",":
            if "," in text and "." in text and not self.names:
                raise ValueError
            text = text.replace(",", ".")
        text = text.replace(QUOTED_COMMA, ".")
        if self.is_complex:
            text = _IMAGINARY.sub("j", re.sub(r" ([+-]) ", r"\1", text))
        dtype = np.complex128 if self.is_complex else np.float64
        return np.loadtxt(text.split("\n"), dtype, None, self.delimiter, usecols=self.used, ndmin=2)


def read_text(source: Window, encoding: str, files: ExitStack) -> Contents:
    """Text has no random access, so it is parsed once, into a temporary file of floats."""
    source.stream.seek(0)
    lines = _lines(io.TextIOWrapper(source.stream, encoding, errors="replace"), files)
    header, first_row, dialect = _header(lines)
    chunks = _chunks(chain([first_row], lines))
    first_chunk = next(chunks)
    _check_commas(first_chunk, dialect)
    width = dialect.parse([first_row[1]]).shape[1]
    _check_header(header, dialect, len(dialect.names) or width)
    spool = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    warnings: list[str] = []
    rows = 0
    for chunk in chain([first_chunk], chunks):
        values = _parse(chunk, dialect, width, rows, warnings)
        if not rows:
            columns = _Columns.of(values, _names(header, dialect, width))
            start_time = values[0, 0].real
        if len(values):
            rows, end_time = rows + len(values), values[-1, 0].real
        with np.errstate(over="ignore"):  # Capture reports these, with a position
            stored = values[:, columns.order].astype("<c8" if dialect.is_complex else "<f4", "C")
        spool.write(stored.tobytes())
    channels = len(columns.order) // (1 if dialect.is_complex else 2)
    check_channels(channels)
    contents = read_raw(Window(spool, spool.tell()), Encoding.of("<f4"), channels)
    matches = (_KEY_AND_VALUE.fullmatch(line[:300]) for _, line in header)
    keys = [(match[1], _one_value(match[2], dialect)) for match in matches if match]
    contents = tuned(replace(contents, warnings=tuple(warnings)), tuning_from_keys(keys))
    if columns.time_unit_s is None or rows < 2:
        return contents
    interval_s = (float(end_time) - float(start_time)) / (rows - 1) * columns.time_unit_s
    by_time = tuning_from_keys([("time column/dt", interval_s)])
    return tuned(
        contents, Tuning(by_time.sample_rate_hz, None, by_time.warnings), "its first column"
    )


def _lines(text: IO[str], files: ExitStack) -> Iterator[Line]:
    """Those that hold something, with their numbers."""
    files.enter_context(text)
    try:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE), ""), 1):
            if len(line) == MAX_LINE:
                raise FormatError(
                    f"line {number} is over the limit of {MAX_LINE} characters. Save one sample "
                    "in each row."
                )
            if not line.isascii() or '"' in line or "\x1a" in line:
                line = _unquoted(line)
            if line.strip(" \t\n,;|"):
                yield number, line.rstrip("\n")
    except UnicodeError:
        raise FormatError("this text is damaged. Save it as UTF-8.") from None


def _unquoted(line: str) -> str:
    """In ASCII as far as it goes. What stands within quotes is no delimiter."""
    line = unicodedata.normalize("NFKC", line).replace("−", "-").replace("\x1a", "")
    line = re.sub(r'"([-+]?\d+),(\d[\deE+-]*)"', rf"\1{QUOTED_COMMA}\2", line)
    return re.sub(r'"([^"]*)"?', lambda cell: re.sub("[,;|\t]", "_", cell[1]), line)


def _header(lines: Iterator[Line]) -> tuple[list[Line], Line, _Dialect]:
    """The lines before the first sample, the line of that, and how it is written."""
    header: list[Line] = []
    for number, line in islice(lines, MAX_HEADER_LINES):
        for dialect in _dialects(header, line) if re.search(r"\d", line) else ():
            try:
                width = dialect.parse([line]).shape[1]
            except ValueError:
                continue
            if width > 1 or (dialect.is_complex and dialect.delimiter == ","):
                return header, (number, line), dialect
        header.append((number, line))
    raise FormatError(
        f"this is text, but none of its first {MAX_HEADER_LINES} lines is a sample. Each row must "
        "hold I and Q, or a complex number, for each channel."
    )


def _dialects(header: list[Line], line: str) -> Iterator[_Dialect]:
    """Those in which `line` may be written. Between the names and the samples may stand units."""
    for delimiter in DELIMITERS:
        plain = _Dialect(delimiter, is_complex=False)
        for _, above in header[-2:]:
            names = plain.cells(above.lstrip("#%"))
            pairs = iq_pairs(names) if len(set(names)) == len(names) else []
            if used := tuple(names.index(name) for pair in pairs for name in pair):
                times = tuple(at for at, name in enumerate(names) if _is_time(name))
                yield replace(plain, names=tuple(names), used=times[:1] + used)
                yield replace(plain, names=tuple(names), used=used)
        if len(header) == 0 or not iq_pairs(plain.cells(header[-1][1])):
            yield replace(plain, is_complex=bool(_IMAGINARY.search(line)))


def _check_header(header: list[Line], dialect: _Dialect, width: int) -> None:
    """A faulty first row must not pass for a title. pandas names its columns 0, 1 and so on."""
    above: Line = (0, "")
    for number, line in header:
        cells = dialect.cells(line)
        numbers = [cell for cell in cells if _NEARLY_A_NUMBER.fullmatch(cell)]
        is_counting = numbers == list(map(str, range(len(numbers))))
        if len(cells) >= width and 2 * len(numbers) > len(cells) and not is_counting:
            _check_names(above, dialect)
            raise FormatError(_not_a_sample(number, line, width))
        above = number, line


def _check_names(line: Line, dialect: _Dialect) -> None:
    """Under names that repeat, even a sound row is not taken for a sample."""
    names = dialect.cells(line[1].lstrip("#%"))
    if iq_pairs(names) and (twice := [name for name, n in Counter(names).items() if n > 1]):
        raise FormatError(
            f"line {line[0]} names the column(s) {listed(twice)} more than once. Give each its "
            "own name, as in I0, Q0, I1 and Q1."
        )


def _not_a_sample(number: int, line: str, width: int) -> str:
    return (
        f"line {number} is {quoted(line.replace(QUOTED_COMMA, ','))}, where the other rows have "
        f"{width} plain numbers. Repair or remove it."
    )


def _chunks(lines: Iterator[Line]) -> Iterator[list[Line]]:
    chunk: list[Line] = []
    size = 0
    for line in lines:
        if line[1].lstrip()[0:1] in "#%":
            continue
        if size > CHUNK:
            yield chunk
            chunk, size = [], 0
        chunk.append(line)
        size += len(line[1]) + 50  # a short line costs more than its characters
    yield [*chunk, (0, "")]  # marks the end


def _check_commas(chunk: list[Line], dialect: _Dialect) -> None:
    text = "\n".join(line for _, line in chunk)
    marks = {",": QUOTED_COMMA, ";": f",.{QUOTED_COMMA}"}.get(dialect.delimiter or "", ",")
    numbers = re.finditer(rf"(\d+)(?:[{marks}](\d+))?", text)
    forms = {(number[1] == "0", len(number[2] or "")) for number in numbers}
    if {decimals for _, decimals in forms} == {0, 3} and (True, 3) not in forms:
        raise FormatError(
            "its commas or points could mark decimals or thousands. Save it without thousands "
            "separators, and with the same number of decimals throughout."
        )


def _parse(
    chunk: list[Line], dialect: _Dialect, width: int, before: int, warnings: list[str]
) -> NDArray[np.inexact]:
    """(rows, width). Only the file's last row may be short: then the file is cut off."""
    is_last = not chunk[-1][0]
    rows = [line for number, line in chunk if number]
    if is_last and not _fits(rows[-1:], dialect, width) and re.match(r"[\s(]*[-+.\d]", rows[-1]):
        rows.pop()
        warnings.append(cut_off(before + len(rows)))
    if not rows:
        return np.empty((0, width))
    try:
        if (values := dialect.parse(rows)).shape[1] == width:
            return values
    except ValueError:
        pass
    for number, line in chunk[: len(rows)]:
        if not _fits([line], dialect, width):
            raise FormatError(_not_a_sample(number, line, len(dialect.names) or width))
    raise FormatError("it has both decimal points and commas in its numbers. Use points alone.")


def _fits(rows: list[str], dialect: _Dialect, width: int) -> bool:
    try:
        return dialect.parse(rows).shape[1] == width
    except ValueError:
        return False


def _names(header: list[Line], dialect: _Dialect, width: int) -> list[str]:
    """Of the columns that are read, if they have any."""
    if dialect.used is not None:
        return [dialect.names[at] for at in dialect.used]
    rows = [dialect.cells(line.lstrip("#%")) for _, line in header[-2:]]
    return next((row for row in reversed(rows) if len(row) == width), [])


def _one_value(value: str, dialect: _Dialect) -> str:
    return value.replace(",", ".") if dialect.delimiter != "," and value.count(",") == 1 else value


@dataclass(frozen=True)
class _Columns:
    order: list[int]  # I, then Q, of each channel; or its one complex column
    time_unit_s: float | None  # if the first column is time

    @classmethod
    def of(cls, values: NDArray[np.inexact], names: list[str]) -> "_Columns":
        """By their names. Without those, neighbours pair up after any column that counts."""
        with np.errstate(all="ignore"):
            steps = np.diff(values[:, 0].real)
            is_counter = (
                len(steps) > 2 and (steps >= 0).all() and 0 < steps.max() < 3 * steps.mean()
            )
            is_counter = is_counter and not values[:, 0].imag.any()
        order = list(range(int(is_counter), values.shape[1]))
        if any(re.match("(?i)mag|abs|pha|angle|arg|db", name) for name in names):
            raise FormatError(f"its columns, {listed(names)}, are not I and Q. Export those.")
        if iq_pairs(names) and not np.iscomplexobj(values):  # and so they are in order
            order = list(range(len(names) % 2, len(names)))
        if not np.iscomplexobj(values) and len(order) % 2:
            raise FormatError(
                f"it has {len(order)} column(s) of samples, and each channel needs two: I, then "
                "Q. Remove the others, or name the columns I0, Q0, I1 and so on."
            )
        if (
            not is_counter
            or 0 in order
            or ((steps % 1 == 0).all() and not (names and _is_time(names[0])))
        ):
            return cls(order, None)
        words = words_of(names[0].replace("μ", "u")) if names else []
        return cls(order, next((SECONDS[word] for word in words if word in SECONDS), 1.0))


def _is_time(name: str) -> bool:
    return bool({"t", "time"}.intersection(words_of(name)))

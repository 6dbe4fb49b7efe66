"""JSON as people and their editors save it, within stated limits."""

import json
import re
from typing import Any

from captures.errors import FormatError, quoted
from captures.source import Source

MAX_METADATA_BYTES = 64 << 20
MAX_VALUES = 4_000_000  # each costs far more memory parsed than as text
MAX_DEPTH = 64
TOO_DEEP = f"the metadata is nested deeper than the limit of {MAX_DEPTH} levels."

# Strings come first, so that nothing inside one is taken for a comment or a comma.
_STRING = r'("(?:[^"\\]++|\\.?)*+(?:"|\Z))'
_COMMENT = re.compile(_STRING + r"|//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TRAILING_COMMA = re.compile(_STRING + r"|,(?=\s*+[\]}])", re.DOTALL)


def load_document(source: Source) -> tuple[Any, tuple[str, ...]]:
    """The parsed metadata, and warnings about it."""
    if source.size > MAX_METADATA_BYTES:
        raise FormatError(
            f"{source.size} bytes of metadata are above the limit of {MAX_METADATA_BYTES >> 20} "
            "MiB. Remove annotations: reading the samples needs none."
        )
    text, warnings = _decode(source.read(0, source.size))
    if not text.strip():
        raise FormatError("the metadata file is empty. Copy it again.")
    if sum(map(text.count, ",[{")) > MAX_VALUES:
        raise FormatError(
            f"the metadata has more than the limit of {MAX_VALUES} values. Remove annotations: "
            "reading the samples needs none."
        )
    try:
        document = _parse(text)
    except json.JSONDecodeError as error:
        fix = "Save it as UTF-8." if warnings else "Repair it there, or copy the file again."
        raise FormatError(
            f"the metadata is not valid JSON at line {error.lineno}, column {error.colno} "
            f"({error.msg}). {fix}"
        ) from None
    except RecursionError:
        raise FormatError(TOO_DEEP) from None
    except ValueError:  # Python's limit on the digits of an integer
        raise FormatError("the metadata holds a number with thousands of digits.") from None
    check_depth(document)
    return document, warnings


def check_depth(document: Any) -> None:
    level = [document]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
    if level:
        raise FormatError(TOO_DEEP)


def _decode(data: bytes) -> tuple[str, tuple[str, ...]]:
    warnings: tuple[str, ...] = ()
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # a code page: keys and numbers are ASCII in all of them
        text = data.decode(encoding, errors="replace")
        warnings = ("The metadata is not Unicode, so accented letters in its texts are lost.",)
    return text.lstrip("\ufeff").rstrip("\0\x1a"), warnings


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unique, strict=False)
    except json.JSONDecodeError:
        for pattern in (_COMMENT, _TRAILING_COMMA):
            text = pattern.sub(_blank_unless_string, text)
        return json.loads(text, object_pairs_hook=_unique, strict=False)


def _blank_unless_string(match: re.Match[str]) -> str:
    """Spaces keep the line and column of a later error true."""
    return match[1] or re.sub(".", " ", match[0])


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        for key, value in pairs:
            if value is not fields[key] and value != fields[key]:
                raise FormatError(
                    f"{quoted(key)} is given twice, as {quoted(value)} and as "
                    f"{quoted(fields[key])}. Remove one."
                )
    return fields

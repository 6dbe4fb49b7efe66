"""The fields of one JSON object, read as people type them."""

import difflib
import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from captures.errors import FormatError, quoted

MAX_NUMBER = (1 << 63) - 1  # SigMF's limit on indices
SIMILAR = 0.88  # one slip in a short key, yet no other key of the standard

_NUMBER = r"[+-]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:e[+-]?\d{1,3})?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*([kmg]?)(hz|s/s|sa/s|sps|)")
# One comma could be a decimal comma; two or more can only group thousands.
_GROUPED = re.compile(r"\d{1,3}(?:(?:[\s_']\d{3})+|(?:,\d{3}){2,})(?![\d,])")
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}  # nobody samples in millihertz


class Fields:
    """Keys match in any case and without `core:`. Null and empty text count as absent."""

    def __init__(self, value: Any, where: str) -> None:
        if not isinstance(value, dict):
            raise FormatError(f"{where} must be a JSON object, not {quoted(value)}.")
        self._values: dict[str, Any] = {}
        for key, item in value.items():
            item = item.strip() if isinstance(item, str) else item
            if item is None or item == "":
                continue
            name = key.strip().lower().removeprefix("core:")
            if self._values.setdefault(name, item) is not item and self._values[name] != item:
                raise FormatError(f"{quoted(key)} is given twice in {where}. Remove one.")

    def get(self, key: str) -> Any:
        return self._values.get(key.removeprefix("core:"))

    def text(self, key: str) -> str | None:
        value = self.get(key)
        if isinstance(value, dict | list):
            raise FormatError(f"{key} must be text, not {quoted(value)}.")
        return None if value is None else str(value)

    def objects(self, key: str) -> list[Any]:
        """A list. PowerShell and MATLAB write a list of one as its only item."""
        value = self.get(key)
        if isinstance(value, list):
            return value
        return [] if value is None or value == {} else [value]

    def hertz(self, key: str) -> float | None:
        number = self._number(key, "a number of hertz, such as 1920000 or 1.92e6")
        return None if number is None else float(number)

    def count(self, key: str) -> int | None:
        wanted = "a whole number that is not negative"
        number = self._number(key, wanted)
        if number is not None and (number < 0 or number != int(number)):
            raise FormatError(f"{key} must be {wanted}, not {quoted(self.get(key))}.")
        return None if number is None else int(number)

    def _number(self, key: str, wanted: str) -> Decimal | None:
        value = self.get(key)
        if value is None:
            return None
        text = str(value).lower().replace("−", "-")
        text = _GROUPED.sub(lambda digits: re.sub(r"\D", "", digits[0]), text[:100], count=1)
        if (match := _QUANTITY.fullmatch(text)) and len(str(value)) <= 100:
            number = Decimal(match[1]).scaleb(_EXPONENTS[match[2]])
            if abs(number) <= MAX_NUMBER:
                return number
        raise FormatError(f"{key} must be {wanted}, not {quoted(value)}.")

    def check_spelling(self, keys: Collection[str]) -> None:
        """Refuse a near miss of an absent key, whose default would misread the samples."""
        known = [key.removeprefix("core:") for key in keys]
        absent = [key for key in known if key not in self._values]
        for name in self._values:
            if name in known or ":" in name:
                continue
            for meant in difflib.get_close_matches(name, absent, n=1, cutoff=SIMILAR):
                raise FormatError(f"{quoted(name)} is not a SigMF key. Did you mean core:{meant}?")

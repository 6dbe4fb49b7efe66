"""Numbers with units, as people type them: "2.45 GHz", "1.92 MS/s", "-20 dB", "300 ns"."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

# Each run of digits is bounded, so that no input makes the match slow.
_NUMBER_AND_UNIT = re.compile(
    r"([+-]?) ?(\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE]([+-]?\d{1,4}))?(.*)"
)
_THOUSANDS_GAP = re.compile(r"(?<=\d)[ _](?=\d{3}(?!\d))")
_LOOKALIKES = str.maketrans("−–μ", "--u")


@dataclass(frozen=True)
class Unit:
    """The spellings of one kind of quantity, each with its power of ten."""

    symbols: Mapping[str, int]  # used in messages too; the likeliest to be left out comes first
    other_spellings: Mapping[str, int] = field(default_factory=dict)

    def parse(self, text: str) -> float | None:
        """The value in the base unit, or None if `text` is no number in this unit."""
        if any(letter.isdigit() and not letter.isdecimal() for letter in text):
            return None  # normalizing would turn 10² into 102
        plain = unicodedata.normalize("NFKC", text).strip().translate(_LOOKALIKES)
        if (match := _NUMBER_AND_UNIT.fullmatch(_THOUSANDS_GAP.sub("", plain))) is None:
            return None
        sign, digits, exponent, symbol = match.groups()
        if (power := self._power_of("".join(symbol.split()))) is None:
            return None
        # Moving the exponent gives exactly 2.45e9, where multiplying would round twice.
        return float(f"{sign}{digits}e{int(exponent or 0) + power}")

    def format(self, value: float) -> str:
        """`value` with the largest symbol that leaves it at 1 or more."""
        fitting = [(p, s) for s, p in self.symbols.items() if abs(value) >= 10.0**p]
        power, symbol = max(fitting, default=(0, self.base_symbol))
        return f"{value / 10.0**power:g} {symbol}".rstrip()

    @property
    def base_symbol(self) -> str:
        return next(symbol for symbol, power in self.symbols.items() if power == 0)

    def _power_of(self, symbol: str) -> int | None:
        powers = {"": 0, **self.symbols, **self.other_spellings}
        if symbol in powers:
            return powers[symbol]
        return next((p for s, p in powers.items() if s.lower() == symbol.lower()), None)


_BARE_PREFIXES = {"k": 3, "M": 6, "G": 9}
_HERTZ = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9}

PLAIN = Unit({"": 0})
HERTZ = Unit(_HERTZ, _BARE_PREFIXES)
SLOW_HERTZ = Unit({"Hz": 0, "kHz": 3}, {"mHz": -3, "MHz": 6})
SAMPLES_PER_SECOND = Unit(
    {"S/s": 0, "kS/s": 3, "MS/s": 6, "GS/s": 9},
    _HERTZ
    | _BARE_PREFIXES
    | {
        prefix + per_second: power
        for prefix, power in ({"": 0} | _BARE_PREFIXES).items()
        for per_second in ("Sps", "Sa/s", "samples/s")
    },
)
SECONDS = Unit({"s": 0, "ms": -3, "us": -6, "ns": -9})
METRES = Unit({"m": 0}, {"km": 3, "cm": -2, "mm": -3})
DECIBELS = Unit({"dB": 0})
DBFS = Unit({"dBFS": 0}, {"dB": 0})
DEGREES = Unit({"deg": 0}, {"°": 0, "degrees": 0})
PPM = Unit({"ppm": 0}, {"ppb": -3})

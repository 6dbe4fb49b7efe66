"""What has crossed the bus in a run."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from dsp.precoding import Fronthaul, LocalDesign
from hil.lab import Lab


class Traffic:
    def __init__(self, lab: Lab) -> None:
        self._symbols = lab.ofdm.data_symbols
        self._last: Fronthaul | None = None
        self._designs = 0
        self._apart: Counter[str] = Counter()
        self._calibration_values = 0
        self.measured: Callable[[], dict[str, Any]] = dict  # what a bus between processes adds

    def count_design(self, design: LocalDesign) -> None:
        self._last = design.fronthaul
        self._designs += 1
        self._apart.update(design.fronthaul.apart)

    def count_calibration(self, values: int) -> None:
        self._calibration_values += values

    def summary(self) -> dict[str, Any] | None:
        """The `fronthaul` of a result: real values for one subcarrier, design and frame of data."""
        if self._last is None:
            return None
        return {
            "by_kind": self._last.by_kind(self._symbols),
            "total": self._last.total(self._symbols),
            "saving": self._last.saving(self._symbols),
            "symbols": self._symbols,
            "apart": {kind: values / self._designs for kind, values in self._apart.items()},
            "designs": self._designs,
            "calibration": self._calibration_values,
            **self.measured(),
        }

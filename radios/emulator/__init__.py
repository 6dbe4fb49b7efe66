"""Virtual Plutos that the unmodified libiio and pyadi-iio reach over TCP."""

from radios.emulator.bench import Emulator, serve
from radios.emulator.faults import FAULT_KINDS, Fault, parse_fault

__all__ = ["FAULT_KINDS", "Emulator", "Fault", "parse_fault", "serve"]

"""The lab: every setting of an experiment, read from a file or a preset, and checked once."""

from hil.lab.checks import GeometryError
from hil.lab.files import PRESETS, load_lab
from hil.lab.keys import check_key
from hil.lab.model import Lab
from hil.lab.settings import Settings, parse_settings, parse_value

__all__ = [
    "PRESETS",
    "GeometryError",
    "Lab",
    "Settings",
    "check_key",
    "load_lab",
    "parse_settings",
    "parse_value",
]

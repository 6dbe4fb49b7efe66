"""A lab file to edit, with the description of each key as its comment."""

import textwrap

import tomli_w

from hil.lab.keys import SECTIONS, SIDES
from hil.lab.model import Lab
from hil.lab.readers import Choice, LargestOrEach, Omissible, Quantity
from hil.lab.table import Table

_LINE_WIDTH = 100
_HEADER = """\
# A lab for ezf-hil. Run it with `hil run FILE`, and try a change with `--set air.snr_db=20`.
# A number may carry its unit, in quotes: "2.45 GHz". Without one it is in Hz, s, m or dB.
# A key that is commented out follows other keys until you set it.
"""
_STATIONS = """\
# The BCUs and the users. For backend = "iio", write one table for each, and in the place of
# count and antennas list its radios:
#   radios = [{ uri = "ip:pluto-a.lab", antennas = 2 }, { uri = "usb:1.4.5", antennas = 2 }]
"""


def commented_toml(lab: Lab) -> str:
    """A file that loads as `lab`, and in which unset keys stay unset."""
    parts = [_HEADER, _commented_keys(lab)]
    for name, section in SECTIONS.items():
        parts.append(f"# {section.__doc__}\n[{name}]\n{_commented_keys(getattr(lab, name))}")
    parts.append(_STATIONS)
    parts += [
        f"[[{side}]]\n{station.to_toml()}" for side in SIDES for station in getattr(lab, side)
    ]
    return "\n".join(parts)


def _commented_keys(table: Table) -> str:
    lines = []
    for name, value in table.toml_values().items():
        reader, comment = table.reader_of(name), type(table).model_fields[name].description or ""
        if isinstance(reader, Quantity):
            value = reader.spelled(value)
        elif isinstance(reader, Choice | Omissible | LargestOrEach):
            comment += f" ({reader.allowed})"
        lines += textwrap.wrap(comment, _LINE_WIDTH, initial_indent="# ", subsequent_indent="# ")
        lines.append(("# " if table.follows(name) else "") + tomli_w.dumps({name: value}))
    return "\n".join(lines)

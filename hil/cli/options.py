"""The arguments that several commands share.

def run(lab: LabArgument = "desk", settings: SetOption = None, as_json: JsonOption = False): ...
"""

from pathlib import Path
from typing import Annotated

import typer

LabArgument = Annotated[
    str, typer.Argument(metavar="LAB", help="A lab file, or a preset: desk or paper.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a lab key, as in air.snr_db=20. Repeatable."
    ),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and nothing else, on stdout.")
]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Keep the results in this directory.")
]

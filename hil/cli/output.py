"""What commands print. Results go to stdout, and everything else to stderr."""

import json
import math
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import TYPE_CHECKING, Any, Protocol

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


class ShowProgress(Protocol):
    def __call__(self, done: float, total: float | None = None) -> None:
        """Move the bar to `done`, and change its total if one is given."""


def print_json(result: Mapping[str, Any]) -> None:
    """One strict JSON object. NaN and the infinities, which JSON lacks, become null."""
    print(json.dumps(_jsonable(result), indent=2, allow_nan=False), flush=True)


def note(text: str) -> None:
    """A line on stderr. Text from a file cannot steer the terminal through it."""
    print(_CONTROL_CHARACTERS.sub(lambda c: ascii(c[0])[1:-1], text), file=sys.stderr, flush=True)


def console(*, stderr: bool = False) -> "Console":
    """A Rich console on which `[bcu]` and `:smile:` are plain text. Style with `rich.text.Text`."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


@contextmanager
def progress_bar(description: str, total: float | None = None) -> Iterator[ShowProgress]:
    """A bar on stderr that vanishes when done, and never shows in a pipe or a log."""
    if not sys.stderr.isatty():
        yield lambda done, total=None: None
        return

    from rich import progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done, total=None: bar.update(task, completed=done, total=total)


def _jsonable(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy arrays and scalars
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, PathLike) else value

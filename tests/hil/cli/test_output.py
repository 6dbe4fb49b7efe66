import json
import sys
from pathlib import Path

import numpy as np

from hil.cli.output import console, print_json, progress_bar


def test_json_has_null_in_the_place_of_nan_and_infinity(capsys):
    print_json({"a": [np.float32("nan"), -np.inf], "b": np.arange(2), "c": Path("run")})
    assert json.loads(capsys.readouterr().out) == {"a": [None, None], "b": [0, 1], "c": "run"}


def test_the_console_prints_brackets_as_they_are(capsys):
    console().print("[bold]x[/rf] :smile:")
    assert capsys.readouterr().out == "[bold]x[/rf] :smile:\n"


def test_a_progress_bar_shows_only_on_a_terminal(capsys, monkeypatch):
    with progress_bar("[/frames]", 3) as show:
        show(2)
    assert capsys.readouterr() == ("", "")

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("[/frames]") as show:
        show(2, 7)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "[/frames]" in printed.err
    assert "2/7" in printed.err

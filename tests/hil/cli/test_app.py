import os
import subprocess
import sys
from importlib.metadata import version

from typer.testing import CliRunner

from hil.cli import app


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "hil", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "Usage: hil" in result.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "pydantic", "rich", "scipy", "matplotlib"}


def test_a_terminal_without_unicode_still_gets_its_table():
    command = [sys.executable, "-m", "hil", "doctor", "desk", "--set=ofdm.data_symbols=2"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    result = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (result.returncode, "phase drift ?/s" in result.stdout) == (0, True)


def test_the_version_is_that_of_the_distribution():
    assert CliRunner().invoke(app, ["--version"]).stdout == f"ezf-hil {version('ezf-hil')}\n"

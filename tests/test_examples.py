import subprocess
import sys
from pathlib import Path

from tests.radios.emulator.rig import require_libiio

EXAMPLES = Path(__file__).parents[1] / "examples"


def python(*arguments, cwd):
    return subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)


def test_a_replay_shows_what_interference_rejection_is_worth(tmp_path):
    lines = python(EXAMPLES / "record_and_replay.py", cwd=tmp_path).stdout.splitlines()
    live, irc, mrc = (float(line.split()[-1]) for line in lines)
    assert live == irc < mrc


def test_the_tests_for_a_users_ci_pass_outside_the_project(tmp_path):
    require_libiio()
    (tmp_path / "test_mine.py").write_text((EXAMPLES / "test_in_your_ci.py").read_text())
    finished = python("-m", "pytest", "--strict-markers", cwd=tmp_path)
    assert "3 passed" in finished.stdout, finished.stdout

"""The disk cache, tried in fresh processes on a copy of the package and one small kernel."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dsp

PROBE = """
import numpy as np
from dsp.lanes import batch, layout, norms

matrices = np.arange(20 * 4, dtype=np.float32).reshape(20, 1, 2, 2)
with batch.Batch(20, np.float32) as work:
    traces = layout.from_lanes(work, norms.trace(work, layout.to_lanes(work, matrices)))
assert (traces.ravel() == matrices[:, 0, 0, 0] + matrices[:, 0, 1, 1]).all()
print("loaded" if norms.trace_kernel.stats.cache_hits else "compiled", work.width)
"""


def copy_package(folder):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(dsp.__file__).parent, folder / "dsp", ignore=ignore)


def probe(folder, **settings):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
    command, environment = [sys.executable, "-c", PROBE], {**inherited, **settings}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 CPUs")
def test_cached_code_serves_only_its_own_cpu_and_source(tmp_path):
    copy_package(tmp_path)
    generic = {"NUMBA_CPU_NAME": "generic"}
    assert probe(tmp_path, **generic) == ["compiled", "4"]
    assert probe(tmp_path, NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="") == ["compiled", "8"]
    assert probe(tmp_path, **generic) == ["loaded", "4"]
    with (tmp_path / "dsp/lanes/vectors.py").open("a") as lane_module:
        lane_module.write("# edited\n")
    assert probe(tmp_path, **generic) == ["compiled", "4"]


def test_a_kernel_is_compiled_again_when_a_shared_constant_changes(tmp_path):
    copy_package(tmp_path)
    (tmp_path / "scale.py").write_text(
        "from dsp.constants import FULL_SCALE\nfrom dsp.jit import kernel\n"
        "@kernel\ndef scale(): return FULL_SCALE\nprint(scale())"
    )
    constants, command = tmp_path / "dsp/constants.py", [sys.executable, "-B", "-m", "scale"]
    assert subprocess.check_output(command, cwd=tmp_path) == b"2048\n"
    constants.write_text(constants.read_text().replace("= 2048", "= 8192"))
    assert subprocess.check_output(command, cwd=tmp_path) == b"8192\n"


def test_a_new_kernel_can_call_one_that_was_loaded(tmp_path):
    copy_package(tmp_path)
    (tmp_path / "calls.py").write_text(
        "import sys, numpy as np\nfrom dsp.jit import kernel\n"
        "@kernel\ndef ramp(n): return np.arange(n)\n"
        "@kernel\ndef last(n): return ramp(n)[-1]\n"
        "print(ramp(3)[-1], sys.argv[1:] and last(5), len(ramp.stats.cache_hits))"
    )
    command = [sys.executable, "-B", "-m", "calls"]
    assert subprocess.check_output(command, cwd=tmp_path) == b"2 [] 0\n"
    for _ in range(2):  # `last` is compiled, and then loaded
        assert subprocess.check_output([*command, "both"], cwd=tmp_path) == b"2 4 1\n"


def test_an_install_with_nowhere_to_cache_still_runs(tmp_path):
    copy_package(tmp_path)
    # A file where each cache folder would go stops even root, whom permissions do not.
    for blocked in ("dsp/lanes/__pycache__", "home"):
        (tmp_path / blocked).touch()
    home = str(tmp_path / "home")
    assert probe(tmp_path, HOME=home, XDG_CACHE_HOME=home)[0] == "compiled"
    assert not list(tmp_path.rglob("*.nbc"))

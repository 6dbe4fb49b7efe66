import json
import platform
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from hil.bench import cpus, groups

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="the CPUs are x86 ones")


def test_code_for_older_cpus_agrees_with_numpy_and_gives_a_figure(tmp_path, monkeypatch):
    (tmp_path / "dsp.py").write_text("raise SystemExit(1)")  # a user's file must not shadow ours
    monkeypatch.chdir(tmp_path)
    groups.compile_ahead(groups.GROUPS)
    rows = groups.measure("cpus")
    assert rows[-1].name.endswith("for generic")
    assert all(row.unit == "× NumPy" and " ms against " in row.detail for row in rows)


def test_a_process_that_fails_gives_no_figure(monkeypatch):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    with pytest.raises(subprocess.CalledProcessError):
        groups.measure("cpus")


def test_each_process_is_held_to_the_cpu_that_its_row_names(monkeypatch):
    def child(command, env, **_):
        row = {"name": env["NUMBA_CPU_NAME"], "value": 1, "unit": env["NUMBA_CPU_FEATURES"]}
        return SimpleNamespace(stdout=json.dumps(row))

    monkeypatch.setattr(cpus, "get_host_cpu_features", lambda: "+avx2")
    monkeypatch.setattr(cpus, "subprocess", SimpleNamespace(run=child, PIPE=subprocess.PIPE))
    assert [(row.name, row.unit) for row in cpus.older_cpu_rows()] == [
        ("haswell, for haswell", ""),
        ("generic, for generic", ""),
    ]

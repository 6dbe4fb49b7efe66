import subprocess
import sys

from tests.radios.emulator.rig import require_libiio


def run_users_tests(folder, source):
    (folder / "suite").mkdir(exist_ok=True)
    (folder / "suite" / "test_mine.py").write_text(source)
    command = [sys.executable, "-m", "pytest", "--strict-markers"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_a_lab_file_beside_the_test_runs_on_the_loopback_whatever_it_names(tmp_path):
    (tmp_path / "suite").mkdir()
    (tmp_path / "suite" / "my lab.toml").write_text(
        'backend = "iio"\n[[bcu]]\nantennas = 6\n[[user]]\nantennas = 1\n'
    )
    source = """
import pytest

@pytest.mark.hil_lab("my lab.toml", "seed=7")
def test_file(loopback_lab):
    assert (loopback_lab.bcu_sizes, loopback_lab.seed) == ((6,), 7)
    assert loopback_lab.backend == "loopback"

def test_default(loopback_lab):
    assert loopback_lab.bcu_sizes == (4, 4)
"""
    assert "2 passed" in run_users_tests(tmp_path, source).stdout


def test_a_script_that_fails_with_an_open_buffer_does_not_crash_pytest(tmp_path):
    require_libiio()
    source = """
import gc
import adi

def test_fails(emulated_radios):
    radio = adi.ad9361(emulated_radios.emulator.uris[-1])
    radio.rx()
    radio.itself = radio
    assert False

def test_next():
    gc.collect()
"""
    finished = run_users_tests(tmp_path, source)
    assert (finished.returncode, "1 failed, 1 passed" in finished.stdout) == (1, True)


def test_loading_the_plugin_imports_nothing_heavy():
    check = (
        "import sys, hil.pytest_plugin; print({'numpy', 'numba', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"

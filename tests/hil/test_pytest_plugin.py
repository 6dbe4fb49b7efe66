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


def test_the_marker_takes_its_lab_by_keyword_too_and_ignores_no_argument(tmp_path):
    source = """
import pytest

@pytest.mark.hil_lab(lab="paper")
def test_keyword(loopback_lab):
    assert loopback_lab.users == 16

@pytest.mark.hil_lab("Paper")
def test_any_case(loopback_lab):
    assert loopback_lab.users == 16

@pytest.mark.hil_lab("desk", settings=["air.snr_db=5"])
def test_unknown(loopback_lab):
    pass

@pytest.mark.hil_lab("desk", lab="paper")
def test_twice(loopback_lab):
    pass
"""
    output = run_users_tests(tmp_path, source).stdout
    assert "2 passed, 2 errors" in output
    assert "unexpected keyword argument 'settings'" in output


def test_emulated_radios_take_the_markers_lab_by_keyword(tmp_path):
    require_libiio()
    (tmp_path / "one.toml").write_text("[[bcu]]\nantennas = 2\n[[user]]\nantennas = 1\n")
    source = """
import pytest

@pytest.mark.hil_lab(lab="../one.toml", clock="virtual")
def test_keyword(emulated_radios):
    assert len(emulated_radios.emulator.uris) == 2
"""
    assert "1 passed" in run_users_tests(tmp_path, source).stdout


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

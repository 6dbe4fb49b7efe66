"""`hil sweep` as a process of its own: workers, MPI ranks, and being killed."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hil.cli import app
from tests.hil.experiments.sweep.sweeping import swept
from tests.hil.link.runtime.mpi.launching import mpiexec, require_mpi

OVER = ["seed=1:1:6", "air.snr_db=5,14,30"]
ARGUMENTS = [
    *("sweep", "desk", "--set", "air.channel=rayleigh", "--set", "user.antennas=1", "--json"),
    *("--over", OVER[0], "--over", OVER[1], "--out", "out"),
]
HIL = [sys.executable, "-m", "hil"]
PATIENCE_S = 120


@pytest.fixture(scope="module")
def left_alone():
    return swept(*OVER)


def test_a_fresh_process_counts_a_small_sweep_as_one_that_has_run_large_ones(left_alone):
    small = ["sweep", "desk", "--set", "air.channel=rayleigh", "--set", "user.antennas=1"]
    small += ["--over", "air.snr_db=10", "--max-bits", "10000", "--json"]
    fresh = subprocess.run([*HIL, *small, "--workers", "1"], capture_output=True, check=True)
    (point,) = json.loads(fresh.stdout)["points"]
    (warm,) = json.loads(CliRunner().invoke(app, [*small, "--out", "warm"]).stdout)["points"]
    assert point["bit_errors"] == warm["bit_errors"]
    assert 0 < point["ber"] < 0.05


@pytest.mark.parametrize(("stop", "code"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_stopped_sweep_leaves_no_worker_and_resumes_to_the_same_numbers(left_alone, stop, code):
    command = [*HIL, *ARGUMENTS, "--workers", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as sweep:
        deadline = time.monotonic() + PATIENCE_S
        while not list(Path("out/points").glob("[!.]*.json")) and time.monotonic() < deadline:
            assert sweep.poll() is None
            time.sleep(0.005)
        sweep.send_signal(stop)
        _, said = sweep.communicate(timeout=PATIENCE_S)  # a living worker would hold the pipes
    assert (sweep.returncode, b"Traceback" in said) == (code, False)
    assert 0 < len(list(Path("out/points").glob("[!.]*.json"))) < len(left_alone)

    resumed = CliRunner().invoke(app, [*ARGUMENTS, "--workers", "1"])
    assert "Resuming" in resumed.stderr
    assert json.loads(resumed.stdout)["points"] == left_alone
    assert {"points.csv", "ber.pdf", "ber.png"} <= {file.name for file in Path("out").iterdir()}


def test_mpi_ranks_give_the_same_numbers(left_alone):
    require_mpi()
    done = mpiexec(3, "-m", "hil", *ARGUMENTS, cwd=".")
    assert json.loads(done.stdout)["points"] == left_alone


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--over", "air.snr=1"], "Did you mean"),
        (["--over", "seed=1", "--max-bits", "0"], "--max-bits 0"),
        (["--over", "seed=1", "--x-axis", "snr"], "one of seed, fronthaul"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(flags, message):
    refused = CliRunner().invoke(app, ["sweep", "desk", *flags])
    assert (refused.exit_code, refused.stdout) == (2, "")
    assert message in refused.stderr
    assert not list(Path().iterdir())


def test_swept_keys_may_make_an_impossible_lab_possible():
    flags = ["--set", "user.count=12", "--over", "bcu.antennas=4,8", "--max-bits", "1e4"]
    done = CliRunner().invoke(app, ["sweep", "desk", *flags, "--workers", "1"])
    assert done.exit_code == 0
    assert "impossible" in done.stdout
    assert "12 streams" in done.stderr

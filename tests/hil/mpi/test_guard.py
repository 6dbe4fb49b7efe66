"""A rank that dies or hangs, on emulated radios. The jobs mostly wait, so they run side by side."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

import hil
from hil.emulation import emulate
from tests.hil.mpi.launching import mpiexec, require_mpi
from tests.radios.emulator.rig import require_libiio

require_mpi()
require_libiio()

LAB = {"bcu.antennas": 1, "user.count": 1, "user.antennas": 1, "link.frames": 20}
PROMISED_S = 15
LOSSES = {"SIGKILL": 1, "SIGSTOP": 1, "deadlock": 0, "killed with the job": 0}  # the rank struck
FATES = LOSSES | {"slow, then stopped": 1}


def run_to_its_fate(folder, fate):
    with emulate(hil.load_lab("desk", LAB)) as emulated:
        (folder / "lab.toml").write_text(emulated.lab.to_toml())
        script = Path(__file__).with_name("stricken_command.py")
        arguments = FATES[fate], fate, "run", "lab.toml"
        ended = mpiexec(2, script, *arguments, "--out", "run", "--json", cwd=folder)
        assert (folder / "struck").exists(), ended.stderr
        took_s = time.time() - float((folder / "struck").read_text())
        unmuted = emulated.emulator.unmuted()
    return SimpleNamespace(**vars(ended), run=folder / "run", took_s=took_s, unmuted=unmuted)


@pytest.fixture(scope="module")
def endings(tmp_path_factory):
    hil.run(hil.load_lab("desk", LAB))  # compile once, and not in every rank
    folders = [tmp_path_factory.mktemp("fate") for _ in FATES]
    with ThreadPoolExecutor(len(FATES)) as pool:
        return dict(zip(FATES, pool.map(run_to_its_fate, folders, FATES), strict=True))


@pytest.mark.parametrize("fate", LOSSES)
def test_every_radio_ends_muted_and_the_recording_replays(endings, fate):
    ending = endings[fate]
    assert (ending.returncode, ending.unmuted) == (3, {})
    assert ending.took_s < PROMISED_S
    replayed = hil.replay(ending.run)
    assert replayed.frames_decoded > 0
    assert replayed.ber < 1e-2


@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_rank_0_names_the_lost_rank_and_keeps_the_result_so_far(endings, fate):
    ending = endings[fate]
    assert (ending.returncode, ending.stderr.count("error:")) == (3, 1)
    assert "error: rank 1 (bcu[1]) died or hung" in ending.stderr
    result = json.loads(ending.stdout)
    assert result == json.loads((ending.run / "result.json").read_text())
    assert 0 < result["bits"] == hil.replay(ending.run).bits


def test_without_rank_0_the_next_one_speaks(endings):
    ending = endings["deadlock"]
    assert (ending.stdout, ending.stderr.count("\n")) == ("", 1)
    assert "error: rank 0 (bcu[0]) died or hung" in ending.stderr


def test_a_busy_rank_is_waited_for_and_its_sigterm_interrupts_all(endings):
    ending = endings["slow, then stopped"]
    assert (ending.returncode, ending.stderr, ending.unmuted) == (130, "interrupted\n", {})
    assert json.loads(ending.stdout)["stopped"] == "interrupted"

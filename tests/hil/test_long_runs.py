"""What only shows after hours: memory that grows, numbers that wrap, and a user who gives up."""

import gc
import json
import signal
import subprocess
import sys
import time
import tracemalloc

import hil
from dsp.frame.layout import COUNTER_PERIOD
from dsp.frame.sequences import KEPT_SEQUENCES, known_bytes
from hil.experiments.run import run_job
from hil.link.control.control import Control
from hil.link.session import payload_job
from tests.hil.recorded import metadata, recorded, small_lab, words

PATIENCE_S = 120


def test_memory_stays_flat_over_ten_times_the_frames(tmp_path):
    """What the run holds is weighed, since the alignment's peak would hide a slow leak."""
    usual = 10
    held = {}

    def weigh(frames):
        if frames in (usual, 10 * usual):
            gc.collect()
            held[frames] = tracemalloc.get_traced_memory()[0]

    recorded()  # loads the kernels
    small = {"bcu__antennas": 1, "user__count": 1, "user__antennas": 1, "air__snr_db": 30}
    tracemalloc.start()
    try:
        # This cache would still be filling at the last frame, and look like a leak.
        for number in range(KEPT_SEQUENCES):
            known_bytes((1920,), "filler", number)
        hil.run(small_lab(**small, link__frames=10 * usual), out=tmp_path, progress=weigh)
    finally:
        tracemalloc.stop()
    # Caches and the annotations' batch are still filling. A frame's labels alone are 3840 bytes.
    assert (held[10 * usual] - held[usual]) / (9 * usual) < 2000


def test_the_payload_number_wraps_without_harm_live_and_in_replay(tmp_path, monkeypatch):
    skipped, frames = COUNTER_PERIOD - 3, 6
    start = Control.__init__

    def start_late(self, *parts):
        start(self, *parts)
        self.payloads_sent = skipped

    monkeypatch.setattr(Control, "__init__", start_late)
    lab = small_lab(link__frames=skipped + frames)
    live = run_job(lab, payload_job(lab, frames, None), out=tmp_path)
    found = metadata(tmp_path / "user0")["annotations"]
    numbers = [frame["ezf_hil:payload_number"] for frame in found]
    assert numbers[-frames:] == [65_533, 65_534, 65_535, 0, 1, 2]
    assert (live.frames_sent, live.frames_decoded) == (2 * lab.link.frames, 2 * frames)
    assert 0 < live.ber < 2 * recorded().result.ber
    assert hil.replay(tmp_path).streams == live.streams

    # Another program's capture does not say how many were sent: the numbers alone must tell.
    first = found[-frames]["core:sample_start"]
    words(tmp_path / "user0")[first - 100 :].tofile(tmp_path / "rx.ci16")
    foreign = hil.replay(tmp_path / "rx.ci16", lab=lab, user=0, channels=2)
    assert (foreign.frames_sent, foreign.frames_lost) == (frames, 0)


def test_ctrl_c_prints_and_keeps_the_results_so_far(tmp_path):
    lab, run = tmp_path / "lab.toml", tmp_path / "run"
    lab.write_text(small_lab(link__frames=10**4).to_toml())
    samples = run / "user1.sigmf-data"
    enough_bytes = (recorded().path / samples.name).stat().st_size
    command = [sys.executable, "-m", "hil", "run", lab, "--out", run, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        deadline = time.monotonic() + PATIENCE_S
        while process.poll() is None and time.monotonic() < deadline:
            if samples.exists() and samples.stat().st_size > enough_bytes:
                break
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        printed, said = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, said.splitlines()[-1]) == (130, b"interrupted")
    result = json.loads(printed)
    assert result == json.loads((run / "result.json").read_text())
    assert (result["stopped"], result["frames_lost"]) == ("interrupted", 0)
    assert 0 < result["bits"] <= hil.replay(run).bits

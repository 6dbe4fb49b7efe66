"""How fast a `desk` user's recording replays, and how time and memory grow with its length."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import captures
from hil.lab import load_lab
from hil.recording import run
from hil.replaying import replay
from hil.results import Result

LONGER = 10


@dataclass(frozen=True)
class ReplayFigures:
    times_real_time: float  # the recording's duration over the CPU time, checksum included
    time_growth: float  # for a capture LONGER times as long
    memory_growth: float  # likewise, of the peak that Python and NumPy allocate
    peak_bytes: int  # for the longer capture


def measure_replay(frames: int = 20, repeats: int = 3) -> ReplayFigures:
    """Records a run and replays it, taking the best of `repeats`. Every replay is checked."""
    lab = load_lab("desk", {"link.frames": frames, "air.snr_db": 12})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        live = run(lab, out=folder).streams[0]
        with captures.open(folder / "user0") as capture:
            duration_s, channels = capture.samples / lab.rf.sample_rate, capture.channels
        if replay(folder / "user0").streams[0] != live:
            raise RuntimeError("the replay disagrees with the live run")
        recording_s = _best_cpu_s(partial(replay, folder / "user0"), repeats)

        data = (folder / "user0.sigmf-data").read_bytes()
        times_s, peaks = [], []
        for copies in (1, LONGER):
            path = folder / f"{copies}.ci16"
            with path.open("wb") as file:
                file.writelines([data] * copies)
            job = partial(replay, path, lab=lab, user=0, channels=channels)
            result, peak = _with_peak_bytes(job)
            if result.bits != copies * live.bits:
                raise RuntimeError(f"the replay of {copies} runs in a row lost frames")
            times_s.append(_best_cpu_s(job, repeats))
            peaks.append(peak)
    return ReplayFigures(
        duration_s / recording_s, times_s[1] / times_s[0], peaks[1] / peaks[0], peaks[1]
    )


def _best_cpu_s(job: Callable[[], Result], repeats: int) -> float:
    times_s = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times_s.append(time.process_time() - start)
    return min(times_s)


def _with_peak_bytes(job: Callable[[], Result]) -> tuple[Result, int]:
    tracemalloc.start()
    try:
        return job(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

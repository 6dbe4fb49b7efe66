"""The code on whole runs and replays."""

import json
import subprocess
import sys

import pytest

import hil
from hil.results import summarize

CODED = {"link.code_rate": "1/2", "link.frames": 4, "air.snr_db": 5}
FRAME_S = 98 * 288 / 1.92e6


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    out = tmp_path_factory.mktemp("coded") / "run"
    return out, hil.run(hil.load_lab("desk", CODED), out=out)


def test_the_code_corrects_a_ber_of_four_percent(recorded):
    out, result = recorded
    assert result.ber == pytest.approx(0.04, rel=0.15)
    assert [result.coded[key] for key in ("blocks", "block_errors", "ber")] == [24, 0, 0]
    assert result.coded["goodput_bits_per_s"] == pytest.approx(2 * 3 * (8320 - 24) / FRAME_S)
    assert json.loads((out / "result.json").read_text())["coded"] == result.coded
    assert "3.386 Mb/s" in (out / "report.html").read_text()
    assert "0 of 24 blocks failed" in result._repr_html_()


def test_a_replay_counts_the_same_and_never_takes_it_for_uncoded(recorded, tmp_path):
    out, live = recorded
    again = hil.replay(out)
    assert (again.bit_errors, again.coded, again.transfers) == (live.bit_errors, live.coded, [])
    (raw := tmp_path / "user0.ci16").write_bytes((out / "user0.sigmf-data").read_bytes())
    misread = hil.replay(raw, lab="desk", user=0, channels=2)
    assert (misread.ber, misread.coded) == (None, None)
    assert "the code rate" in " ".join(misread.warnings)


def test_lost_frames_are_failed_blocks_in_a_run_and_in_a_sweep():
    lab = hil.load_lab("desk", CODED)
    scores = hil.run(lab.with_settings({"link.frames": 1}))._scores
    coded = summarize(lab, scores, {0: 1, 1: 4}).coded
    assert [coded[key] for key in ("blocks", "block_errors", "blocks_lost")] == [15, 9, 9]
    assert coded["goodput_bits_per_s"] == pytest.approx(1.25 * 3 * (8320 - 24) / FRAME_S)
    with pytest.warns(UserWarning, match="run"):
        sweep = hil.run_sweep(lab, {"air.snr_db": [-40, 0.3, 5]}, level="waveform", max_bits=1)
    # At 0.3 dB every block of the weaker user fails, and none of the other's.
    assert [point["coded"]["block_errors"] for point in sweep.points] == [24, 12, 0]
    assert [point["coded"]["ber"] is None for point in sweep.points] == [True, False, False]


def test_an_uncoded_link_never_loads_the_codes_kernels():
    script = "import hil, sys; hil.run, hil.replay, hil.run_sweep; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "hil.results.score" in loaded
    assert not {"dsp.coding.decoder", "dsp.coding.crc", "dsp.modulation.soft"} & set(loaded)

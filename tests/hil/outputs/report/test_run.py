import copy
import re
from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.outputs.report import write_run_report
from hil.outputs.report.curves import timeline_cards
from hil.outputs.report.streams import constellations_card, leakage_card
from hil.results import UserScore, summarize
from tests.hil.outputs.report.pages import Page

LAB = hil.load_lab("desk", {"link.frames": 4, "air.snr_db": 8})


@pytest.fixture(scope="module")
def result():
    return hil.run(LAB)


@pytest.fixture
def report(tmp_path):
    def written(result, lab=LAB):
        write_run_report(tmp_path / "report.html", lab, result)
        return Page((tmp_path / "report.html").read_text(encoding="utf-8"))

    return written


def test_a_run_has_every_panel_and_its_own_numbers_in_one_offline_file(result, report):
    page = report(result)
    assert page.titles == [
        *("Constellations", "EVM by subcarrier", "Leakage between users", "BER over time"),
        *("SINR over time", "Spectrum", "Bus traffic", "Streams", "Radios", "Settings"),
    ]
    assert page.is_self_contained()
    assert not page.alerts
    assert "simulated on the loopback" in page.text
    assert f"{result.ber:.2e}" in page.text
    assert "snr_db = 8.0" in page.text
    assert ["centralized ezf", f"{2 * 65 * 8:,}"] in page.rows
    for stream in result.streams:
        counts = [str(stream.user), "0", "4", f"{stream.bits:,}", f"{stream.bit_errors:,}"]
        assert counts in [row[:5] for row in page.rows]


def test_a_replay_of_one_user_has_no_bus_and_keeps_the_users_number(result, report):
    page = report(summarize(LAB, result._scores[1:], {1: 4}))
    assert "replayed from a recording" in page.text
    assert "Bus traffic" not in page.text
    assert "user 1" in page.text
    assert "user 0" not in page.text


def test_without_a_frame_there_is_an_alert_and_no_ber(result, report):
    page = report(summarize(LAB, [UserScore(result._scores[0].layout, 0)], {0: 4}))
    assert page.alerts == ["No frames found, so there is no BER."]
    assert page.titles == ["Streams", "Settings"]
    assert ["0", "0", "0", "0", "0", "no frames"] in page.rows


def test_lost_frames_and_an_early_stop_are_alerts(result, report):
    silent = UserScore(result._scores[0].layout, 1)
    lossy = summarize(LAB, [result._scores[0], silent], {0: 4, 1: 4}, stopped="interrupted")
    lost, stopped, causes = report(lossy).alerts
    assert causes.startswith("user[1] lost 4 of 4 frames")
    assert lost.startswith("4 of 8 frames lost.")
    assert f"{(result.streams[0].ber + 0.5) / 2:.2e}" in lost
    assert stopped == "Stopped early: interrupted"


def test_users_text_stays_text(result, report):
    text = "</pre><script>alert('&amp;')</script><img src=x.py:f"
    lab = LAB.with_settings({"link.scheme": text})
    page = report(replace(result, scheme=text, warnings=[text, "\udcff"], stopped=text), lab)
    assert page.is_self_contained()
    assert text in page.alerts
    assert page.text.count("<script>alert('&amp;')</script>") == 5


def test_a_gap_in_a_users_frames_is_shaded_and_breaks_its_line(result):
    scores = [UserScore(result._scores[0].layout, user) for user in range(2)]
    for number in range(2000):  # long enough for bins of four frames
        scores[0].timeline.add(number, np.zeros(1), np.full(1, 20.0))
        if number < 100 or 200 <= number < 400:  # this one keeps bins of one frame
            scores[1].timeline.add(number, np.zeros(1), np.full(1, 10.0))
    page = Page(timeline_cards(scores)[1])
    assert "Means over 4 frames." in page.text
    assert [path.count("M") for path in page.paths("curve")] == [1, 2]
    edges = np.array(re.findall(r"M([\d.]+) \d+H([\d.]+)", page.paths("lost")[0]), float)
    np.testing.assert_allclose((edges - 52) / 294 * 2000, [[100, 200], [400, 2000]], atol=4)


def test_a_constellation_has_i_to_the_right_and_q_upwards(result):
    score = copy.copy(result._scores[0])
    score.constellation = np.array([[0.8 + 0.4j, 9 - 9j, np.nan]], np.complex64)
    assert Page(constellations_card([score])).paths("dots")[0] == "M300 150h0M400 400h0"


def test_the_leakage_is_written_in_decibels_row_by_row(result):
    numbers = re.findall(r'class="(?:light|dark)">(-?\d+)<', leakage_card(result._scores))
    leakage = np.concatenate([score.leakage for score in result._scores])
    assert list(map(int, numbers)) == np.rint(10 * np.log10(leakage)).ravel().tolist()


def test_forty_streams_make_a_small_file_with_the_weakest_constellations(report, tmp_path):
    sizes = {"bcu.antennas": 24, "user.count": 20, "link.streams_per_user": 2}
    lab = hil.load_lab("desk", {**sizes, "link.frames": 1, "ofdm.data_symbols": 4})
    result = hil.run(lab)
    page = report(result, lab)
    best = max(result.streams, key=lambda stream: stream.sinr_db)
    assert "the 32 weakest of 40 streams" in page.text
    assert f"user {best.user}, stream {best.stream}\n" not in page.text
    assert "highest of 40" in page.text
    assert (tmp_path / "report.html").stat().st_size < 300_000


def test_a_radios_figures_are_rounded(result, report):
    radio = {"name": "a", "cfo_hz": -45562.45780439894, "uplink_level_dbfs": [-20.123456789, -3.0]}
    assert ["a", "-45562.5", "-20.1235, -3"] in report(replace(result, radios=[radio])).rows

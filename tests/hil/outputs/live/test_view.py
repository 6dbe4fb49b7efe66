import json
from dataclasses import replace

import numpy as np
import pytest

from hil.outputs.live.monitor import HISTORY_S, STEP_S, Monitor
from hil.outputs.live.view import view
from hil.results import UserScore, summarize
from hil.results.events import FrameScored, InterimResult, Received
from hil.results.schedule import Schedule, Stretch
from tests.hil.outputs.report.pages import Page
from tests.hil.results.frames import LAB, LAYOUT, frame


class Watched:
    def __init__(self, *schemes):
        self.now_s = 0.0
        self.monitor = Monitor(LAB, Schedule(1, [Stretch(0, schemes)]), lambda: self.now_s)

    def decode(self, user, number, sinr_db):
        decoded = frame(user, number, sinr_db)
        self.monitor(FrameScored(user, decoded, UserScore(LAYOUT, user).add(decoded)))

    def poll(self, coded):
        result = summarize(LAB, [UserScore(LAYOUT, 0)], {0: 0}, timing={})
        self.monitor(InterimResult(replace(result, coded=coded)))

    def view(self):
        return json.loads(json.dumps(view(self.monitor), allow_nan=False))


def test_curves_are_by_user_and_a_silent_link_shows_as_silent():
    watched = Watched("apd")
    assert watched.view()["charts"]["sinr"]["curves"] == [[None], [None]]
    for number, sinrs_db in enumerate([(20, 30), (22, 30), (25, None)]):
        watched.now_s = number * 0.6 * STEP_S
        for user, sinr_db in enumerate(sinrs_db):
            watched.decode(user, number, sinr_db)
    shown = watched.view()
    assert shown["charts"]["sinr"]["curves"] == [[21, 25], [30, None]]
    assert "SINR 25.0 dB" in shown["html"]["constellations"]
    assert "-30" in Page(shown["html"]["leakage"]).text

    watched.now_s += 10
    assert "svg" not in watched.view()["html"]["constellations"]
    assert "no frame decoded" in watched.view()["html"]["tiles"]


def test_schemes_in_turns_have_a_curve_each_and_their_names_stay_text():
    watched = Watched("apd", "<img src=x>.py:f")
    for number in range(4):
        watched.decode(0, number, 20 if watched.monitor.schedule.scheme_of(number) == "apd" else 14)
    watched.monitor.warn("<img src=y>")
    shown = watched.view()
    assert shown["charts"]["sinr"]["curves"] == [[20], [14]]
    assert "&lt;img src=x&gt;" in shown["charts"]["sinr"]["legend"]
    assert "<img" not in json.dumps(shown)


def test_a_tone_shows_at_its_frequency_and_level_though_idle_slots_follow():
    watched = Watched("apd")
    tone = 204.8 * np.exp(2j * np.pi * np.arange(4096) / 8)[:, None] * [1, 0.1]
    words = np.stack([tone.real, tone.imag], -1).round().astype(np.int16)
    for block in (words, np.zeros_like(words)):
        watched.monitor(Received(1, block, None, 0))
    shown = watched.view()
    spectrum = shown["charts"]["spectrum"]
    dbfs = np.array(spectrum["curves"][0], float)
    assert spectrum["x"][np.nanargmax(dbfs)] == pytest.approx(1.92 / 8)
    assert np.nansum(10 ** (dbfs / 10)) == pytest.approx((0.01 + 0.0001) / 2, rel=0.02)
    assert Page(shown["html"]["radios"]).rows[-1][2] == "-20, -40"


def test_a_monitor_forgets_what_the_page_no_longer_shows():
    watched = Watched("apd")
    for number in range(300):
        watched.now_s += STEP_S
        watched.decode(0, number, 20)
    assert len(watched.monitor.recent().steps) == HISTORY_S / STEP_S + 1


@pytest.mark.parametrize(
    ("schemes", "label"), [(["apd"], "BLER"), (["apd", "fd"], "BLER of all schemes")]
)
def test_the_bler_is_that_of_the_last_two_seconds(schemes, label):
    watched = Watched(*schemes)
    for blocks, failed, value, remark in [
        (100, 50, "5.0e-01", "50 of 100 blocks failed in 1 s"),
        (200, 60, "3.0e-01", "60 of 200 blocks failed in 2 s"),
        (300, 60, "5.0e-02", "10 of 200 blocks failed in 2 s"),
        (300, 58, "0", "0 of 100 blocks failed in 2 s"),  # a lost frame came after all
        (300, 58, "none", "no block was due in 2 s"),
    ]:
        watched.now_s += 1
        watched.poll({"blocks": blocks, "block_errors": failed})
        tile = f"<span>{label}</span><strong>{value}</strong><small>{remark}</small>"
        assert tile in watched.view()["html"]["tiles"]


def test_an_uncoded_link_has_no_bler():
    watched = Watched("apd")
    watched.poll(None)
    assert "BLER" not in watched.view()["html"]["tiles"]

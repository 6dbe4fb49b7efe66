from types import SimpleNamespace

import pytest

from hil.bench import link


@pytest.fixture(autouse=True)
def _short(monkeypatch):
    lengths = {"FRAMES": 2, "RECEIVED_FRAMES": 4, "SHORT_RUN_FRAMES": 4, "TIMED_FRAMES": 3}
    for name, value in lengths.items():
        monkeypatch.setattr(link, name, value)


def test_each_figure_is_the_air_time_of_the_timed_work_over_its_time(monkeypatch):
    outcomes = []

    def take_a_second_each(*works, **_):
        outcomes.extend(work() for work in works)
        return [1.0 + index for index in range(len(works))]

    monkeypatch.setattr(link, "best_seconds", take_a_second_each)
    transmitter, receiver, coded, corrected, *_, time, memory = link.link_rows()
    frames, score, coded_score, _, _, long_run, short_run = outcomes
    assert transmitter.value == pytest.approx(sum(len(words[0]) for words in frames) / 1.92e6)
    frame_s = transmitter.value / 2
    assert score.frames == coded_score.frames == 4
    assert score.tally.bit_errors > 0 == coded_score.coded.blocks.bit_errors
    for row in (receiver, coded):  # the beacons and the first sounding are heard too
        assert 4 * frame_s < row.value < 40 * frame_s
    assert corrected.value == 0.5
    assert (long_run.bits, time.value) == (10 * short_run.bits, 0.5)
    assert memory.value < 1.5


def test_latencies_are_percentiles_of_the_frames_times(monkeypatch):
    clock = iter([0, 0.002, 1, 1.102, 2, 2.001])
    monkeypatch.setattr(link, "time", SimpleNamespace(perf_counter=lambda: next(clock)))
    lab = link.load_lab("desk")
    rows = link._latency_rows(lab, link._Transmitter(lab))
    assert [row.value for row in rows] == pytest.approx([2, 100, 102])


def test_a_transmitter_that_sends_other_bits_gets_no_figure(monkeypatch):
    labels = link.payload_labels
    monkeypatch.setattr(link, "payload_labels", lambda *key: labels(*key) ^ 1)
    with pytest.raises(RuntimeError, match="transmitter: the results differ"):
        next(link.link_rows())


def test_a_receiver_that_counts_other_errors_than_the_run_gets_no_figure(monkeypatch):
    signal = link.from_words
    monkeypatch.setattr(link, "from_words", lambda words: signal(words // 16 * 16))
    with pytest.raises(RuntimeError, match="receiver of one desk user: the results differ"):
        link._receiver_row(link.load_lab("desk", {"air.snr_db": 12}))

import os
import pickle

import numpy as np
import pytest

from tests.captures.files import assert_holds, assert_refused, load, meaning, words, write_sigmf


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("rx.iq", b"1234", {}, "Give its `format`: cf32"),
        ("rx.iq", b"1234", {"format": "c12"}, "format 'c12' is unknown"),
        ("rx.ci8", b"1234", {"channels": 0}, "limit of 1 to 1024"),
        ("rx.ci8", b"1234", {"channels": 1.5}, "whole number"),
        ("rx.ci8", b"1234", {"sample_rate_hz": 0}, "above 0 Hz"),
        ("rx.ci8", b"1234", {"center_frequency_hz": np.nan}, "must be in Hz"),
        ("rx.pkl", pickle.dumps([1j]), {}, "pickle"),
        ("rx.npy", pickle.dumps([1j]), {}, "pickle"),
        ("rx.wav", b"1234", {}, "does not begin like a wav file"),
        ("rx.npz", b"PK\3\4", {}, "Unpack"),
        ("rx.sigmf-data", b"1234", {}, "rx.sigmf-meta, is missing"),
    ],
)
def test_what_cannot_be_opened_gets_its_own_message(tmp_path, name, content, options, message):
    (tmp_path / name).write_bytes(content)
    assert_refused(tmp_path / name, message, **options)


def test_a_missing_file_and_a_pipe_are_refused(tmp_path):
    assert_refused(tmp_path / "rx.cf32", "no such file")
    os.mkfifo(tmp_path / "rx.cf32")
    assert_refused(tmp_path / "rx.cf32", "not a regular file")


def test_a_header_is_never_read_as_samples(tmp_path):
    np.save(tmp_path / "rx.npy", meaning(words()))
    path = (tmp_path / "rx.npy").rename(tmp_path / "rx.cf32")
    assert_holds(path, meaning(words()))
    assert_refused(path, "states its own format", format="cf32")
    assert_refused(write_sigmf(tmp_path, words()), "states its own format", format="ci16")


def test_a_format_reads_a_data_file_past_broken_metadata(tmp_path):
    write_sigmf(tmp_path, words()).write_text("{")
    assert_holds(tmp_path / "rx.sigmf-data", meaning(words()), format="ci16", channels=2)


def test_the_callers_rate_and_frequency_win_with_a_warning(tmp_path):
    entries = [{"sample_start": 0, "frequency": 1e9}, {"sample_start": 50, "frequency": 1.1e9}]
    path = write_sigmf(tmp_path, words(), {"sample_rate": 1e6}, entries)
    assert_holds(path, meaning(words()), sample_rate_hz=1e6, center_frequency_hz=1e9)
    capture, _ = load(path, sample_rate_hz=2e6, center_frequency_hz=2e9)
    assert (capture.sample_rate_hz, capture.center_frequency_hz) == (2e6, 2e9)
    assert [segment.center_frequency_hz for segment in capture.segments] == [2e9, 2.1e9]
    assert len(capture.warnings) == 2
    assert_refused(path, "has 2 channel", channels=4)


def test_a_frequency_of_2450_is_questioned(tmp_path):
    path = write_sigmf(tmp_path, words(), entries=[{"sample_start": 0, "frequency": 2450}])
    assert_holds(path, meaning(words()), "2450 Hz is very low")

import pytest

import captures
from tests.captures.files import assert_holds, assert_refused, meaning, words, write_sigmf


def test_a_recording_opens_by_either_file_its_stem_or_its_folder(tmp_path):
    write_sigmf(tmp_path, words(), name="roof 2.4")
    for name in ("roof 2.4.sigmf-meta", "roof 2.4.sigmf-data", "roof 2.4", ""):
        assert_holds(tmp_path / name, meaning(words()))


def test_a_file_that_exists_is_not_taken_for_the_stem_of_a_recording(tmp_path):
    write_sigmf(tmp_path, words(seed=1), name="rx.ci16")
    words().tofile(tmp_path / "rx.ci16")
    assert_holds(tmp_path / "rx.ci16", meaning(words()), channels=2)


def test_a_folder_lists_its_recordings_in_natural_order(tmp_path):
    assert captures.recordings(tmp_path) == []
    assert_refused(tmp_path, "no SigMF recording")
    paths = [write_sigmf(tmp_path, words(), name=name) for name in ("u2", "u10", "._u2")]
    assert captures.recordings(tmp_path) == paths[:2]
    assert captures.recordings(paths[0]) == paths[:1]
    assert_refused(tmp_path, "2 recordings here")
    with pytest.raises(captures.CaptureError, match="no such file"):
        captures.recordings(tmp_path / "absent")


def test_a_missing_data_file_is_named(tmp_path):
    path = write_sigmf(tmp_path, words())
    (tmp_path / "rx.sigmf-data").unlink()
    assert_refused(path, "data file 'rx.sigmf-data' is missing")


@pytest.mark.parametrize("name", ["../private", "..\\private", "a/../../private", "link", "C:x", 0])
def test_a_dataset_name_cannot_leave_the_folder(tmp_path, name):
    words().tofile(tmp_path / "private")
    (tmp_path / "run").mkdir()
    (tmp_path / "run/link").symlink_to(tmp_path / "private")
    fields = {"dataset": name or str(tmp_path / "private")}
    assert_refused(write_sigmf(tmp_path / "run", b"", fields), "leads out of")

import tarfile
import zipfile

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

import captures
from tests.captures import files
from tests.captures.files import assert_holds, assert_refused, meaning, words, write_sigmf


def pack(path, *recordings, mode="w"):
    with tarfile.open(path, mode) as archive:
        for metadata in recordings:
            for file in (metadata, metadata.with_suffix(".sigmf-data")):
                archive.add(file, f"./run/{file.name}")
    return path


@pytest.mark.parametrize("name", ["rx.sigmf", "rx.sigmf.gz", "rx.sigmf.xz", "rx.sigmf.zip"])
def test_an_archive_of_the_sigmf_library_is_read_in_place(tmp_path, name):
    expected = meaning(words(channels=1))
    sigmf.fromarray(expected[0]).tofile(tmp_path / name)
    assert_holds(tmp_path / name, expected)
    assert list(tmp_path.iterdir()) == [tmp_path / name]


def test_each_recording_of_an_archive_is_listed_and_opens(tmp_path):
    users = [write_sigmf(tmp_path, words(seed=user), name=f"user{user}") for user in range(2)]
    path = pack(tmp_path / "run.sigmf", *reversed(users))
    listed = captures.recordings(path)
    assert [member.name for member in listed] == ["user0.sigmf-meta", "user1.sigmf-meta"]
    for user, member in enumerate(listed):
        assert_holds(member, meaning(words(seed=user)))
    assert_holds(path / "user1", meaning(words(seed=1)))
    assert_refused(path, "2 recordings here")
    assert_refused(path / "user2", "no recording is named 'user2'")


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_a_cut_off_archive_is_read_up_to_the_cut(tmp_path, mode):
    stored = words(20_000)
    path = pack(tmp_path / "run.sigmf", write_sigmf(tmp_path, stored), mode=mode)
    files.cut(path, path.stat().st_size // 2)
    capture, samples = files.load(path)
    assert 8_000 < capture.samples < 12_000
    assert "cut off" in capture.warnings[0]
    np.testing.assert_array_equal(samples, meaning(stored[: capture.samples]))


def test_a_zip_member_without_a_name_is_passed_over(tmp_path):
    metadata = write_sigmf(tmp_path, words())
    with zipfile.ZipFile(tmp_path / "run.sigmf.zip", "w") as archive:
        archive.writestr(zipfile.ZipInfo(""), "")
        for file in (metadata, metadata.with_suffix(".sigmf-data")):
            archive.write(file, file.name)
    assert_holds(tmp_path / "run.sigmf.zip", meaning(words()))


def test_a_link_in_an_archive_is_not_followed(tmp_path):
    metadata = write_sigmf(tmp_path, words())
    (tmp_path / "rx.sigmf-data").rename(tmp_path / "private")
    (tmp_path / "rx.sigmf-data").symlink_to(tmp_path / "private")
    assert_refused(pack(tmp_path / "run.sigmf", metadata), "only a link")


@files.quick
@given(files.damage, st.sampled_from(["w", "w:gz"]))
def test_a_damaged_archive_is_read_or_refused(tmp_path, damage, mode):
    path = pack(tmp_path / "run.sigmf", write_sigmf(tmp_path, words()), mode=mode)
    files.spoil(path, damage)
    files.assert_read_or_refused(path)


def test_a_changed_bit_in_a_compressed_archive_is_noticed(tmp_path):
    path = pack(tmp_path / "run.sigmf.gz", write_sigmf(tmp_path, words(20_000)), mode="w:gz")
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    assert_refused(path, "CRC check failed|damaged")

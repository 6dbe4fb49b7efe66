from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from tests.captures import files
from tests.captures.files import assert_holds, assert_refused, meaning, words


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rx.npy"


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("channels", [1, 2, 3])
@pytest.mark.parametrize("dtype", ["<c8", ">c16", "<i2", "u1", ">f4"])
def test_either_axis_order_and_memory_order_give_the_same_samples(path, order, channels, dtype):
    is_complex = "c" in dtype
    stored = words(channels=channels, dtype="<f4" if is_complex else dtype)
    time_first = meaning(stored).T.astype(dtype) if is_complex else stored
    for array in (time_first, time_first.swapaxes(0, 1), time_first.squeeze()):
        np.save(path, np.asarray(array, order=order))
        assert_holds(path, meaning(stored))


def test_channels_pick_the_axis(path):
    np.save(path, meaning(words(3, 8)))
    assert_holds(path, meaning(words(3, 8)), channels=8)
    assert_refused(path, "no axis of 5 channels", channels=5)


def test_pythons_default_integers_are_not_scaled(path):
    np.save(path, np.array([[1, -2], [3, 4], [5, 6]], np.int64))
    assert_holds(path, np.array([[1 - 2j, 3 + 4j, 5 + 6j]], np.complex64))


@pytest.mark.parametrize(("order", "samples"), [("C", 90), ("F", 95)])
def test_a_cut_off_array_gives_the_samples_that_all_channels_have(path, order, samples):
    np.save(path, np.asarray(meaning(words()), order=order))
    files.cut(path, 80)
    assert_holds(path, meaning(words()[:samples]), "cut off")


def test_an_array_that_lost_a_whole_channel_is_refused(path):
    np.save(path, np.ascontiguousarray(meaning(words())))
    files.cut(path, 900)
    assert_refused(path, "no sample is whole")


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros(10), "real array of shape"),
        (np.zeros((2, 3, 4), complex), "too many axes"),
        (np.array(["text"]), "is not IQ"),
    ],
)
def test_an_array_that_is_not_iq_is_refused(path, array, message):
    np.save(path, array)
    assert_refused(path, message)


def test_a_pickle_is_never_loaded(path):
    witness = path.with_name("loaded")

    class LeavesAFile:
        def __reduce__(self):
            return Path.touch, (witness,)

    np.save(path, np.array([LeavesAFile()]))
    assert_refused(path, "pickle")
    assert not witness.exists()


def test_versions_up_to_3_are_read_and_a_newer_one_is_refused(path):
    for version in (1, 2, 3):
        with path.open("wb") as file:
            np.lib.format.write_array(file, meaning(words()), (version, 0))
        assert_holds(path, meaning(words()))
    path.write_bytes(path.read_bytes().replace(b"NUMPY\3", b"NUMPY\4"))
    assert_refused(path, "version 4.0 is newer")


@files.quick
@given(files.damage)
def test_a_damaged_npy_is_read_or_refused(path, damage):
    np.save(path, meaning(words(3)))
    files.spoil(path, damage)
    files.assert_read_or_refused(path)

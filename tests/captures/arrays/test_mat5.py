import struct

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from captures.arrays import inflated
from tests.captures import files
from tests.captures.files import assert_holds, assert_refused, meaning, words

OTHERS = {"fs": 1.92e6, "note": "roof", "setup": {"gain": 3}, "t": np.arange(9.0), "gain": 1j}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rx.mat"


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("channels", [1, 3])
def test_the_samples_are_found_among_other_variables(path, compress, channels):
    stored = words(101, channels)
    expected = meaning(stored)
    for array in (expected, expected.T.astype(complex), stored, stored.swapaxes(0, 1)):
        scipy.io.savemat(path, OTHERS | {"samples": array, "z": 1}, do_compression=compress)
        assert_holds(path, expected)


def test_compressed_channels_are_read_across_checkpoints(path, monkeypatch):
    monkeypatch.setattr(inflated, "SKIP_BYTES", 256)
    monkeypatch.setattr(inflated, "CHECKPOINT_BYTES", 1024)
    monkeypatch.setattr(inflated, "INPUT_BYTES", 100)
    expected = meaning(words(1000, 3))
    scipy.io.savemat(path, {"x": expected.T}, do_compression=True)
    assert_holds(path, expected)


@pytest.mark.parametrize(("order", "mark"), [("<", b"\0\1IM"), (">", b"\1\0MI")])
def test_doubles_that_matlab_stored_as_small_integers_keep_their_value(path, order, mark):
    body = struct.pack(f"{order}8I", 6, 8, 0x806, 0, 5, 8, 1, 4)
    body += struct.pack(f"{order}I4s", 0x10001, b"x")
    body += struct.pack(f"{order}I4B", 0x40002, 1, 2, 3, 200)
    body += struct.pack(f"{order}II4h", 3, 8, -1, 0, 300, 4)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + mark
    path.write_bytes(header + struct.pack(f"{order}II", 14, len(body)) + body)
    assert_holds(path, scipy.io.loadmat(path)["x"].astype(np.complex64))


def test_one_of_several_variables_is_named_after_the_file(path):
    scipy.io.savemat(path, {"rx": words(), "tx": meaning(words(seed=1))})
    assert_refused(path, "'rx', 'tx'. Name one .* 'rx.mat/rx'")
    assert_holds(path / "tx", meaning(words(seed=1)))
    assert_refused(path / "y", "no numeric array is named 'y'")
    scipy.io.savemat(path, OTHERS)
    assert_refused(path, "no variable is a complex array")


@pytest.mark.parametrize("compress", [False, True])
def test_a_file_cut_in_q_is_read_up_to_the_cut_and_one_cut_in_i_is_refused(path, compress):
    expected = meaning(words())
    scipy.io.savemat(path, {"x": expected}, do_compression=compress)
    files.cut(path, 80)
    capture, samples = files.load(path)
    assert 75 < capture.samples < 100
    assert "cut off" in capture.warnings[0]
    np.testing.assert_array_equal(samples, expected[:, : capture.samples])
    files.cut(path, 800)
    assert_refused(path, "no sample is whole")


def test_a_changed_bit_in_compressed_data_is_noticed(path):
    scipy.io.savemat(path, {"x": words(2000)}, do_compression=True)
    data = bytearray(path.read_bytes())
    data[-100] ^= 1
    path.write_bytes(data)
    assert_refused(path, "damaged")


@files.quick
@given(files.damage, st.booleans())
def test_a_damaged_mat_is_read_or_refused(path, damage, compress):
    scipy.io.savemat(path, {"fs": 1.0, "x": meaning(words(3))}, do_compression=compress)
    files.spoil(path, damage)
    files.assert_read_or_refused(path)

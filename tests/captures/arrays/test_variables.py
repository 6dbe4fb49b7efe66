"""What holds for every file of named arrays."""

from functools import partial

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from tests.captures import files
from tests.captures.files import assert_holds, assert_refused, meaning, words

SAMPLES = meaning(words())
LANES = words().reshape(-1, 4).T


def save_npz(save, path, variables):
    with path.open("wb") as file:
        save(file, **variables)


def save_hdf5(path, variables):
    with h5py.File(path, "w") as file:
        for name, value in variables.items():
            if isinstance(value, dict):
                file.create_group(name).update(value)
            else:
                (file if np.ndim(value) else file.attrs)[name] = value


WRITERS = {
    "mat": partial(scipy.io.savemat, appendmat=False),
    "compressed mat": partial(scipy.io.savemat, appendmat=False, do_compression=True),
    "hdf5": save_hdf5,
    "npz": partial(save_npz, np.savez),
    "compressed npz": partial(save_npz, np.savez_compressed),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    def save(**variables):
        WRITERS[request.param](tmp_path / "rx", variables)
        return tmp_path / "rx"

    return save


def test_the_rate_and_the_frequency_are_variables_of_their_own(saved):
    capture = assert_holds(saved(Y=SAMPLES, XDelta=2.5e-7, fc="2.45 GHz", gain=3), SAMPLES)
    assert (capture.sample_rate_hz, capture.center_frequency_hz) == (4e6, 2.45e9)


def test_i_and_q_may_be_variables_of_their_own(saved):
    lanes = {f"cf_ad9361_lpc_voltage{n + 8}": lane[:, None] for n, lane in enumerate(LANES)}
    assert_holds(saved(**lanes), SAMPLES)
    assert_holds(saved(Q=LANES[1], I=LANES[0], t=np.arange(100.0)), SAMPLES[:1])
    assert_refused(saved(rx_i=LANES[0], rx_q=LANES[1], tx_i=LANES[2], tx_q=LANES[3]), "several")


def test_numbered_antennas_are_joined_and_numbered_captures_are_not(saved):
    assert_holds(saved(rx10=SAMPLES[1], rx9=SAMPLES[0]), SAMPLES, "'rx9', 'rx10' are read as")
    path = saved(take1=SAMPLES[0], take2=SAMPLES[1])
    assert_refused(path, "Name one")
    assert_holds(path / "take2", SAMPLES[1:])


@pytest.mark.parametrize("kind", list(WRITERS)[:3])
def test_each_struct_or_group_has_its_own_tuning(tmp_path, kind):
    takes = {"a": {"iq": SAMPLES[0], "fs": 1e6}, "b": {"iq": SAMPLES[1], "fs": 2e6}}
    WRITERS[kind](tmp_path / "rx", takes | {"radio": {"center_freq": 1e9}})
    for name in ("b", "b/iq"):
        capture = assert_holds(tmp_path / "rx" / name, SAMPLES[1:])
        assert (capture.sample_rate_hz, capture.center_frequency_hz) == (2e6, 1e9)


@pytest.mark.parametrize("kind", list(WRITERS)[:3])
def test_i_and_q_take_no_tuning_from_those_of_another_group(tmp_path, kind):
    takes = {"a": {"I": LANES[0], "Q": LANES[1], "fs": 1e6}, "b": {"I": LANES[2], "Q": LANES[3]}}
    WRITERS[kind](tmp_path / "rx", takes)
    assert assert_holds(tmp_path / "rx" / "a", SAMPLES[:1]).sample_rate_hz == 1e6
    assert assert_holds(tmp_path / "rx" / "b", SAMPLES[1:]).sample_rate_hz is None


def test_the_attributes_of_a_dataset_hold_for_it_alone_and_beat_the_files(tmp_path):
    path = tmp_path / "rx.h5"
    with h5py.File(path, "w") as file:
        file.update(dict.fromkeys("abcd", SAMPLES))
        file["a"].attrs["fs"], file["b"].attrs["fs"] = 1e6, 2e6
        file.attrs["fc"], file["d"].attrs["fc"] = 1e9, 2e9
    assert [assert_holds(path / name, SAMPLES).sample_rate_hz for name in "abc"] == [1e6, 2e6, None]
    assert assert_holds(path / "d", SAMPLES, "differs in 'fc'").center_frequency_hz == 2e9


def test_a_group_called_none_is_not_chosen_when_no_name_is_given(tmp_path):
    save_hdf5(tmp_path / "rx.h5", {"None": {"x": SAMPLES[0]}, "rx": SAMPLES[1]})
    assert_holds(tmp_path / "rx.h5", SAMPLES[1:])


@pytest.mark.parametrize("array", [words(), words().swapaxes(0, 1), SAMPLES.T])
def test_plain_hdf5_has_numpys_order_of_axes(tmp_path, array):
    save_hdf5(tmp_path / "rx.h5", {"x": array})
    assert_holds(tmp_path / "rx.h5", SAMPLES)


@files.quick
@given(st.sampled_from(list(WRITERS)), files.damage)
def test_a_damaged_file_is_read_or_refused(tmp_path, kind, damage):
    variables = {"fs": 1e6, "i": LANES[0, :3], "q": LANES[1, :3]}
    nested = {} if "npz" in kind else {"radio": {"fc": 1e9}}
    WRITERS[kind](tmp_path / "rx", variables | nested)
    files.spoil(tmp_path / "rx", damage)
    files.assert_read_or_refused(tmp_path / "rx")


@pytest.mark.parametrize("kind", ["npz", "compressed npz"])
@pytest.mark.parametrize("variables", [{"x": SAMPLES[0]}, {"I": LANES[0], "Q": LANES[1]}])
def test_an_npz_with_a_wrong_checksum_is_refused(tmp_path, kind, variables):
    path = tmp_path / "rx.npz"
    WRITERS[kind](path, variables)
    data = bytearray(path.read_bytes())
    data[data.rindex(b"PK\1\2") + 16] ^= 1  # the last member's CRC-32, in the directory
    path.write_bytes(data)
    assert_refused(path, "wrong checksum")
    assert_holds(path, SAMPLES[:1], verify_checksum=False)

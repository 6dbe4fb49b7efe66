import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from dsp.channels.fading import complex_gaussian
from hil import InputError, load_lab
from hil.lab.channels import channel_draws, fading_channel
from hil.lab.channels.files import read_channel_file
from hil.lab.channels.middles import block_middles

H = 1e-5 * complex_gaussian(np.random.default_rng(0), (5, 2, 2, 8))


def lab_of(path, **changes):
    return load_lab("desk", {"air.channel": str(path), **changes})


def save_as_matlab_7_3(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.rec.fromarrays([value.T.real, value.T.imag], names="real,imag")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "a b.npy": lambda path, variables: np.save(path, np.asfortranarray(variables["H"], ">c16")),
    "a.npz": lambda path, variables: np.savez_compressed(path, **variables),
    "v5.mat": savemat,
    "v73.mat": save_as_matlab_7_3,
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_matrices_unscaled(tmp_path, name):
    WRITERS[name](tmp_path / name, {"H": H, "other": H})
    np.testing.assert_array_equal(read_channel_file(lab_of(tmp_path / name)).matrices, H)


@pytest.mark.parametrize("name", list(WRITERS)[1:])
def test_a_file_without_h_says_what_it_holds(tmp_path, name):
    WRITERS[name](tmp_path / name, {"coeff": H})
    with pytest.raises(InputError, match=rf"{name}.*holds coeff, but no H"):
        fading_channel(lab_of(tmp_path / name))


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"H": H[..., :7]}, r"\(5, 2, 2, 7\).*\(\.\.\., 2, 2, 8\).*Set user.count"),
        ({"H": H.T}, 'air.channel_axes = "tx,user,rx,frequency"'),
        ({"H": H[:0]}, "empty"),
        ({"H": 0 * H}, "zero throughout"),
        ({"H": np.where(np.arange(8) == 3, np.nan, H)}, r"H\[0, 0, 0, 3\] is .*nan"),
        ({"H": np.array("text")}, "one array of numbers"),
        ({"H": np.array([print], object)}, "cannot read it"),
        ({"H": H, "version": 2}, "version 2.*Upgrade"),
        ({"H": H, "frequencies_hz": np.arange(4)}, "has 4 values"),
        ({"H": H, "frequencies_hz": 2.1e9 + np.arange(5)}, "offsets from the carrier"),
    ],
)
def test_an_unfit_file_is_refused_with_the_reason(tmp_path, variables, message):
    np.savez(tmp_path / "h.npz", **variables)
    with pytest.raises(InputError, match=message):
        fading_channel(lab_of(tmp_path / "h.npz"))


def test_a_huge_array_is_refused_by_its_header(tmp_path):
    with h5py.File(tmp_path / "h.mat", "w") as file:
        file.create_dataset("H", (8, 2, 2, 10**10), "f4", chunks=True)
    with pytest.raises(InputError, match="over the limit"):
        read_channel_file(lab_of(tmp_path / "h.mat"))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"none\.npz.*No such file"):
        channel_draws(lab_of(tmp_path / "none.npz"))


@settings(derandomize=True, deadline=None, max_examples=40)
@given(name=st.sampled_from(list(WRITERS)), share=st.floats(0, 0.9))
def test_a_cut_file_is_refused(tmp_path_factory, name, share):
    path = tmp_path_factory.mktemp("cut") / name
    WRITERS[name](path, {"H": H})
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"air\.channel"):
        read_channel_file(lab_of(path))


def test_a_sweep_takes_every_matrix_of_a_file_in_each_round(tmp_path):
    np.save(tmp_path / "h.npy", H)
    draws = channel_draws(lab_of(tmp_path / "h.npy"))
    series = np.concatenate([draws.batch(0, draws.per_batch), draws.batch(1, 99)])[:, 0, 0, 0, 0]
    rounds = series[: series.size // 5 * 5].reshape(-1, 5)
    assert draws.fewest == 5
    assert (np.sort(rounds) == np.sort(H[:, 0, 0, 0])).all()


def test_each_hdf5_dataset_has_the_frequencies_of_its_own_attribute(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.update(dict.fromkeys("abc", H))
        file.attrs["frequencies_hz"] = 3 * np.arange(5)
        file["a"].attrs["frequencies_hz"] = np.arange(5)
        file["b"].attrs["frequencies_hz"] = 2 * np.arange(5)
    labs = (lab_of(tmp_path / "h.h5", **{"air.channel_variable": name}) for name in "abc")
    assert [read_channel_file(lab).frequencies_hz[1] for lab in labs] == [1, 2, 3]


def test_a_shared_precoder_comes_from_a_neighbour_in_frequency_in_an_ffts_order_too(tmp_path):
    steps = np.fft.ifftshift(np.arange(-5, 5))
    numbered = (steps + 6).reshape(10, 1, 1, 1) * np.ones((2, 2, 8))
    np.savez(tmp_path / "h.npz", H=numbered / 6, frequencies_hz=7500 * steps)
    lab = lab_of(tmp_path / "h.npz", **{"link.subcarriers_per_precoder": 4})
    draws = channel_draws(lab)
    here, there = (f(0, 10)[:, 0, 0, 0, 0].real for f in (draws.batch, block_middles(lab, draws)))
    assert np.rint(6 * there[here.argsort()]).tolist() == [3] * 4 + [7] * 4 + [10] * 2

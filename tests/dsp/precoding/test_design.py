import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dsp
from dsp.precoding import SCHEMES, design_local
from tests.dsp.precoding import reference
from tests.dsp.precoding.reference import UNIT_COLUMNS, rayleigh, signal_to_leakage_db

pytestmark = pytest.mark.filterwarnings("error")

TOLERANCES = {np.complex64: 1e-3, np.complex128: 1e-9}
ZERO_FORCING = ["ezf", "dezf", "apd"]


def assert_matches_reference(channel, scheme, sizes, streams, snr_db=10):
    precoder = dsp.design_precoder(channel, scheme, sizes, streams, snr_db=snr_db)
    weights, equalizers = reference.design(channel, scheme, sizes, streams, snr_db)
    tolerance = TOLERANCES[channel.dtype.type]
    assert precoder.weights.dtype == precoder.equalizers.dtype == channel.dtype
    np.testing.assert_allclose(precoder.equalizers, equalizers, rtol=0, atol=tolerance)
    np.testing.assert_allclose(precoder.weights, weights, rtol=0, atol=tolerance)
    return precoder


@st.composite
def systems(draw):
    users, user_antennas = draw(st.integers(1, 6)), draw(st.integers(1, 5))
    streams = draw(st.integers(1, user_antennas))
    sizes = draw(st.lists(st.integers(streams, 19), min_size=1, max_size=4))
    sizes[-1] += max(users * streams - sum(sizes), 0)
    batch = draw(st.sampled_from([(), (1,), (7,), (17,), (3, 11), (70,)]))
    return (*batch, users, user_antennas, sum(sizes)), sizes, streams


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("scheme", UNIT_COLUMNS)
@settings(derandomize=True, deadline=None, max_examples=20)
@given(system=systems(), seed=st.integers(0, 99))
def test_any_shape_matches_numpy_in_float64(scheme, dtype, system, seed):
    shape, sizes, streams = system
    assert_matches_reference(rayleigh(seed, *shape, dtype=dtype), scheme, sizes, streams)


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("scheme", [*ZERO_FORCING, "fd"])
@pytest.mark.parametrize(
    ("shape", "sizes", "streams"),
    [
        pytest.param((19, 16, 4, 256), [64] * 4, 2, id="the paper's size"),
        pytest.param((5, 1, 1, 1), [1], 1, id="one of everything"),
        pytest.param((200, 4, 2, 8), [4, 4], 2, id="K·L = N_T"),
        pytest.param((33, 5, 3, 12), [3] * 4, 2, id="M < K·L"),
        pytest.param((33, 3, 2, 150), [2, 5, 143], 2, id="unequal BCUs"),
    ],
)
def test_corner_shapes_match_numpy_in_float64(scheme, dtype, shape, sizes, streams):
    assert_matches_reference(rayleigh(1, *shape, dtype=dtype), scheme, sizes, streams)


@pytest.mark.parametrize("scheme", UNIT_COLUMNS)
@pytest.mark.parametrize("gain_db", [-130, 130])
def test_the_gain_of_a_channel_costs_neither_accuracy_nor_a_redo(scheme, gain_db):
    channel = rayleigh(2, 20, 3, 2, 32) * np.float32(10 ** (gain_db / 20))
    precoder = assert_matches_reference(channel, scheme, [16, 16], 2, snr_db=10 - gain_db)
    assert "redo" not in precoder.fronthaul.apart


@pytest.mark.parametrize("scheme", UNIT_COLUMNS)
@pytest.mark.parametrize("gain_db", [-440, -380, 380, 440])
def test_gains_whose_square_float32_cannot_hold_are_still_right(scheme, gain_db):
    channel = rayleigh(2, 5, 3, 2, 32) * np.float32(10 ** (gain_db / 20))
    assert_matches_reference(channel, scheme, [16, 16], 2, snr_db=max(10 - gain_db, -300))


@pytest.mark.parametrize("scheme", ZERO_FORCING)
@pytest.mark.parametrize("gain_db", [0, -130])
def test_a_user_50_db_weaker_leaves_all_leakage_40_db_down(scheme, gain_db):
    channel = rayleigh(3, 32, 16, 4, 256) * np.float32(10 ** (gain_db / 20))
    channel[:, 5] *= 10 ** (-50 / 20)
    precoder = assert_matches_reference(channel, scheme, [64] * 4, 2)
    assert signal_to_leakage_db(channel, precoder).min() > 40


@pytest.mark.parametrize("scheme", [*ZERO_FORCING, "fd", "rapd"])
def test_correlated_users_are_redone_in_float64_and_counted_apart(scheme):
    channel = rayleigh(4, 40, 3, 2, 16)
    clean = dsp.design_precoder(channel, scheme, 2, snr_db=70)
    channel[[7, 38], 1] = channel[[7, 38], 0] + 1e-3 * channel[[7, 38], 1]
    precoder = assert_matches_reference(channel, scheme, [8, 8], 1, snr_db=70)
    assert "redo" not in clean.fronthaul.apart
    assert precoder.fronthaul.apart["redo"] > 0
    assert precoder.fronthaul.design == clean.fronthaul.design


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("sizes", [[8, 8], [3, 3]])
def test_fd_is_accurate_at_every_condition_that_its_input_can_hold(dtype, sizes):
    channel = rayleigh(4, 60, 4, 1, sum(sizes), dtype=complex)
    nearness = np.logspace(-1, -6, 60)[:, None, None]
    channel[:, 2:] = channel[:, :2] + nearness[..., None] * channel[:, 2:]
    assert_matches_reference(channel.astype(dtype), "fd", sizes, 1)


@pytest.mark.parametrize("values", [[1, 1 - 1e-5, 0.5], [1, 1 - 1e-5]])
def test_nearly_equal_eigenvalues_are_redone_in_float64(values):
    left, _, right = np.linalg.svd(rayleigh(5, 30, 1, len(values), 8), full_matrices=False)
    channel = ((left * values) @ right).astype(np.complex64)
    assert_matches_reference(channel, "apd", [8], 1)


def twins(channel):
    channel[3, 1] = channel[3, 0]


def deaf_user(channel):
    channel[3, 1] = 0


def dead_antennas(channel):
    channel[3, ..., 2:] = 0


def silence(channel):
    channel[3] = 0


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("scheme", [*ZERO_FORCING, "fd"])
@pytest.mark.parametrize("spoil", [twins, deaf_user, dead_antennas, silence])
def test_a_singular_channel_gives_a_named_warning_and_finite_weights(scheme, dtype, spoil):
    channel = rayleigh(6, 9, 3, 2, 8, dtype=dtype)
    clean = dsp.design_precoder(channel, scheme, 2)
    spoil(channel)
    with pytest.warns(dsp.SingularChannelWarning, match="1 of 9 .* first number 3"):
        precoder = dsp.design_precoder(channel, scheme, 2)
    norms = np.linalg.norm(precoder.weights[3], axis=0)
    is_heard = np.abs(channel[3]).sum(axis=(1, 2)) > 0
    np.testing.assert_allclose(norms, is_heard, atol=1e-5)
    np.testing.assert_allclose(np.linalg.norm(precoder.equalizers, axis=-2), 1, atol=1e-5)
    np.testing.assert_array_equal(np.delete(precoder.weights, 3, 0), np.delete(clean.weights, 3, 0))


def test_twins_do_not_spoil_the_null_of_a_third_user():
    channel = rayleigh(6, 9, 3, 2, 8)
    twins(channel)
    with pytest.warns(dsp.SingularChannelWarning):
        precoder = dsp.design_precoder(channel, "apd", 2)
    assert signal_to_leakage_db(channel, precoder)[3, 2] > 80


def test_a_dead_bcu_is_no_fault_while_the_others_suffice():
    channel = rayleigh(7, 9, 3, 2, 16)
    channel[..., :8] = 0
    assert_matches_reference(channel, "apd", [8, 8], 2)


@pytest.mark.parametrize("dtype", TOLERANCES)
def test_neither_threads_nor_neighbours_change_a_bit(dtype):
    channel = rayleigh(8, 70, 8, 4, 256, dtype=dtype)
    whole = dsp.design_precoder(channel, "apd", 4, 2)
    threaded = dsp.design_precoder(channel, "apd", 4, 2, threads=3)
    np.testing.assert_array_equal(threaded.weights, whole.weights)
    assert threaded.fronthaul == whole.fronthaul
    alone = dsp.design_precoder(channel[37], "apd", 4, 2)
    np.testing.assert_array_equal(alone.weights, whole.weights[37])


def test_strided_read_only_and_real_channels_are_taken_as_they_are():
    channel = rayleigh(9, 8, 2, 3, 20).T[::2]
    channel.flags.writeable = False
    assert_matches_reference(channel, "apd", [4, 4], 1)
    real = dsp.design_precoder(channel.real, "ezf")
    np.testing.assert_allclose(
        real.weights, reference.design(channel.real, "ezf", [8], 1)[0], atol=1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheme": "zf"}, "scheme is 'zf'; use one of ezf, dezf, apd, fd"),
        ({"streams": 3}, "streams is 3, but each user has N_R = 2"),
        ({"streams": 0}, "streams is 0"),
        ({"streams": 1.5}, "streams is 1.5"),
        ({"H": np.ones((5, 2, 8)), "streams": 2}, "K·L = 10, more than the N_T = 8"),
        ({"H": np.ones((2, 8))}, "H has shape (2, 8)"),
        ({"H": np.ones((0, 2, 2, 8))}, "H has shape (0, 2, 2, 8)"),
        ({"H": [[["a"]]]}, "it must hold numbers"),
        ({"bcus": 3}, "bcus is 3, which does not divide N_T = 8"),
        ({"bcus": [4, 3]}, "bcus is [4, 3], 7 antennas in all"),
        ({"bcus": [8, 0]}, "bcus[1] is 0"),
        ({"scheme": "rapd"}, "needs snr_db"),
        ({"snr_db": float("nan")}, "snr_db is nan"),
        ({"bus_bits": 0}, "bus_bits is 0"),
        ({"bus_bits": 33}, "bus_bits is 33; use 1 to 32"),
        ({"threads": 0}, "threads is 0"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        dsp.design_precoder(**{"H": rayleigh(1, 2, 2, 8), **arguments})


@pytest.mark.parametrize("dtype", TOLERANCES)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_one_value_that_is_not_finite_is_found(scheme, dtype, value):
    channel = rayleigh(1, 4, 5, 2, 2, 8, dtype=dtype)
    channel[3, 4, 1, 1, 6] = value
    with pytest.raises(ValueError, match=re.escape("at index (3, 4, 1, 1, 6); it must be finite")):
        dsp.design_precoder(channel, scheme, 2, snr_db=10)


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ([np.ones((2, 2, 4))] * 2, "channels is of type list; it must be a dict"),
        ({0: np.ones((2, 2, 4))}, "channels lacks BCUs [1]"),
        ({2: np.ones((2, 2, 4))}, "channels has BCUs [2]"),
        ({0: np.ones((2, 2, 4)), 1: np.ones((2, 2, 3))}, "channels[1] is complex128 of shape"),
        ({0: np.ones((2, 2, 4)), 1: np.full((2, 2, 4), np.nan)}, "channels[1] is (nan+0j)"),
    ],
)
def test_bad_local_channels_are_refused_by_name(channels, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        design_local(channels, [4, 4], "apd", 1)


def test_a_count_in_place_of_the_sizes_is_refused_by_name():
    with pytest.raises(ValueError, match="sizes is 1; it must be a list"):
        design_local({0: np.ones((2, 2, 4))}, 1, "apd", 1)


def test_narrow_numpy_integers_do_not_overflow_the_count():
    channel = rayleigh(1, 10, 3, 2, 8)
    narrow, plain = (
        dsp.design_precoder(channel, "cd", 2, bus_bits=bits).fronthaul for bits in (np.int8(12), 12)
    )
    assert narrow == plain
    for figure in (plain.total, plain.saving, plain.bits):
        assert figure(np.int8(100)) == figure(100)

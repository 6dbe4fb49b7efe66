import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes

from dsp.modulation.qam import BITS_PER_SYMBOL, count_bit_errors, demodulate, modulate

ORDERS = list(BITS_PER_SYMBOL.values())


def all_points(bits):
    return modulate(np.arange(2**bits).astype(np.uint8), bits)


@pytest.mark.parametrize("bits", ORDERS)
def test_power_is_one_and_neighbours_differ_in_one_bit(bits):
    points = all_points(bits)
    assert points.dtype == np.complex64
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)
    distances = np.abs(points[:, None] - points)
    first, second = np.nonzero(np.isclose(distances, distances[distances > 0].min()))
    side = 2 ** (bits // 2)
    assert first.size == 4 * side * (side - 1)
    assert all(int(label).bit_count() == 1 for label in first ^ second)


def test_the_mapping_that_recordings_depend_on_stays():
    expected = np.array([-3 - 3j, -3 - 1j, -3 + 3j, -1 - 3j, 3 + 3j, 1 + 1j]) / np.sqrt(10)
    np.testing.assert_allclose(all_points(4)[[0, 1, 2, 4, 10, 15]], expected, rtol=1e-6)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.sampled_from(ORDERS), array_shapes(min_dims=0, min_side=0, max_side=9), st.integers(0, 99)
)
def test_the_nearest_point_is_decided(bits, shape, seed):
    rng = np.random.default_rng(seed)
    symbols = np.asarray(rng.normal(size=shape) + 1j * rng.normal(size=shape), np.complex64).T
    nearest = np.abs(symbols[..., None] - all_points(bits)).argmin(axis=-1)
    np.testing.assert_array_equal(demodulate(symbols, bits), nearest)


def test_wild_values_give_corner_points():
    wild = np.array([complex(np.nan, np.nan), complex(np.inf, -np.inf), 1e30 + 1e30j], np.complex64)
    assert demodulate(wild, 4).tolist() == [0b0000, 0b1000, 0b1010]


def test_bit_errors_are_counted_along_an_axis():
    sent, received = np.random.default_rng(0).integers(0, 256, (2, 3, 500), np.uint8)
    wrong = np.unpackbits(sent, axis=1) != np.unpackbits(received, axis=1)
    assert count_bit_errors(sent, received) == wrong.sum()
    np.testing.assert_array_equal(count_bit_errors(sent, received, axis=1), wrong.sum(axis=1))


def test_an_odd_number_of_bits_is_refused():
    with pytest.raises(ValueError, match="not 3"):
        modulate(np.zeros(1, np.uint8), 3)

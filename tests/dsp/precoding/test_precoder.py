import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.precoding import LocalPrecoder
from tests.dsp.precoding.reference import rayleigh


def precoder_of(weights):
    return LocalPrecoder(weights, equalizers=np.empty(0))


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 1e-4), (np.complex128, 1e-12)])
@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    antennas=st.integers(1, 13),
    streams=st.integers(1, 9),
    count=st.integers(0, 50),
    batches=st.sampled_from([((), ()), ((5,), (5,)), ((5,), ()), ((3, 1), (4,)), ((), (2,))]),
)
def test_apply_is_a_matrix_product(dtype, tolerance, antennas, streams, count, batches):
    weights = rayleigh(1, *batches[0], antennas, streams, dtype=dtype)
    symbols = rayleigh(2, *batches[1], streams, count, dtype=dtype)
    samples = precoder_of(weights).apply(symbols)
    assert samples.dtype == dtype
    np.testing.assert_allclose(samples, weights.astype(complex) @ symbols, atol=tolerance)


def test_apply_takes_transposed_symbols_of_another_precision():
    weights, symbols = rayleigh(1, 6, 4, 3), rayleigh(2, 14, 3, 6, dtype=complex).T
    np.testing.assert_allclose(precoder_of(weights).apply(symbols), weights @ symbols, atol=1e-5)


@pytest.mark.parametrize("shape", [(3,), (6, 2, 14), (5, 3, 14)])
def test_apply_refuses_symbols_of_the_wrong_shape(shape):
    with pytest.raises(ValueError, match="symbols has shape"):
        precoder_of(rayleigh(1, 6, 4, 3)).apply(np.ones(shape))

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.lanes.batch import Batch
from dsp.lanes.layout import from_lanes, to_lanes


@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.float64, np.complex128])
@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 3), st.integers(1, 4), st.integers(1, 90)),
    misalignment=st.integers(0, 15),
)
def test_each_matrix_gets_a_lane_and_comes_back_with_nothing_overrun(dtype, shape, misalignment):
    values = np.random.default_rng(1).normal(size=(np.prod(shape) + misalignment, 2)) @ [1, 1j]
    values = values if np.dtype(dtype).kind == "c" else values.real
    matrices = values.astype(dtype)[misalignment:].reshape(shape)
    guarded = np.full((shape[0] + 2, *shape[1:]), 7, dtype)
    with Batch(shape[0], matrices.real.dtype) as batch:
        lanes = to_lanes(batch, matrices)
        by_matrix = np.concatenate(np.moveaxis(lanes.data, -1, 1))
        from_lanes(batch, lanes, guarded[1:-1])
    by_matrix = by_matrix @ [1, 1j] if lanes.element == "complex" else by_matrix
    spare_lanes_repeat_the_last = np.minimum(np.arange(len(by_matrix)), shape[0] - 1)
    np.testing.assert_array_equal(by_matrix, matrices[spare_lanes_repeat_the_last])
    np.testing.assert_array_equal(guarded[1:-1], matrices)
    assert (guarded[[0, -1]] == 7).all()

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dsp.receiver.equations import LAPACK_FROM_SIZE, solve_positive
from tests.dsp.signals import gaussian


@given(st.integers(1, 4), st.integers(1, 40), st.integers(1, 20), st.integers(-15, 15))
@example(1, LAPACK_FROM_SIZE, 3, 0)
@settings(max_examples=40, deadline=None, derandomize=True)
def test_the_solution_satisfies_the_equations(count, size, columns, exponent):
    rng = np.random.default_rng(size)
    root, right = gaussian(rng, count, size, size + 1), gaussian(rng, count, size, columns)
    matrix = root @ root.conj().mT * 10.0**exponent
    solution = solve_positive(np.concatenate([matrix, right], axis=2))
    np.testing.assert_allclose(matrix @ solution, right, atol=1e-9)

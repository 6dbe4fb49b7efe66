import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from radios.air.propagation import Propagation
from tests.dsp.signals import gaussian


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.tuples(st.integers(1, 70), st.integers(1, 3), st.integers(1, 5)),
    st.lists(st.integers(1, 1000), min_size=1, max_size=4),
)
def test_steps_of_any_length_make_one_convolution(shape, steps):
    rng = np.random.default_rng(0)
    taps, signal = gaussian(rng, *shape), gaussian(rng, shape[2], sum(steps))
    propagation, pieces = Propagation(lambda time_s: taps.astype(np.complex64), 1000), []
    for piece in np.split(signal, np.cumsum(steps)[:-1], axis=1):
        propagation.inputs[:, propagation.overlap :] = np.nan  # as a radio may leave them
        propagation.inputs[:, propagation.overlap :][:, : piece.shape[1]] = piece
        pieces.append(propagation.apply(piece.shape[1], 0.0))
    expected = [
        sum(map(np.convolve, signal, paths))[: sum(steps)] for paths in taps.transpose(1, 2, 0)
    ]
    np.testing.assert_allclose(np.hstack(pieces), expected, atol=1e-4)

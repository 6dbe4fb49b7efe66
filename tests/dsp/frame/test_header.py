import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.frame.header import Header, decode_header, encode_header
from tests.dsp.signals import gaussian, small_layout

counters = st.integers(0, 65535)
headers = st.builds(
    Header, counters, counters, st.booleans(), st.integers(0, 7), st.integers(0, 4095)
)


@given(header=headers, subcarriers=st.sampled_from([64, 200, 224]))
@settings(max_examples=60, deadline=None, derandomize=True)
def test_a_header_survives_noise_of_its_own_power(header, subcarriers):
    cells = encode_header(small_layout(subcarriers=subcarriers), header)
    noise = gaussian(np.random.default_rng(header.counter), *cells.shape)
    assert decode_header((cells + noise).astype(np.complex64)) == header


def test_noise_and_silence_are_no_header():
    noise = gaussian(np.random.default_rng(1), 300, 3, 192).astype(np.complex64)
    assert not any(decode_header(cells) for cells in [*noise, 0 * noise[0]])

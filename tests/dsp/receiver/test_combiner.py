import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.receiver.combiner import combine
from tests.dsp.signals import gaussian, small_layout


@given(st.integers(1, 3), st.integers(1, 3), st.integers(0, 2), st.booleans())
@settings(max_examples=25, deadline=None, derandomize=True)
def test_combining_is_the_mmse_formula(users, each, spare_antennas, reject):
    layout = small_layout(users=users, streams_per_user=each, subcarriers=70, data_symbols=3)
    rng, own = np.random.default_rng(users), range((users - 1) * each, users * each)
    antennas, subcarriers = each + spare_antennas, len(layout.data_subcarriers)
    pilots = layout.pilot_phases.T[:, :, None] * layout.pilot_codes
    cells = 0.2 * gaussian(rng, subcarriers, antennas, layout.sounding.stop)
    cells[..., layout.pilots] += gaussian(rng, subcarriers, antennas, layout.streams) @ pilots

    channels = cells[..., layout.pilots] @ np.linalg.pinv(pilots)
    rest = np.abs(cells[..., layout.pilots] - channels @ pilots) ** 2
    noise = rest.sum(axis=2).mean(axis=0) / (pilots.shape[2] - layout.streams)
    known = channels if reject else channels[..., own]
    rows = np.linalg.solve(known @ known.conj().mT + np.diag(noise), channels[..., own]).conj().mT
    rows /= np.einsum("fla,fal->fl", rows, channels[..., own])[..., None]

    found = combine(layout, cells.transpose(1, 2, 0).astype(np.complex64, "C"), own, reject)
    expected = (rows @ cells[..., layout.data]).transpose(1, 2, 0)
    np.testing.assert_allclose(found.symbols, expected, rtol=1e-3, atol=1e-5)
    unseen = (abs(rows) ** 2 @ noise / pilots.shape[2])[..., None] * (
        1 - np.eye(layout.streams)[own]
    )
    leakage = np.mean(abs(rows @ channels) ** 2 + unseen, axis=0)
    np.testing.assert_allclose(found.leakage, leakage, rtol=1e-3)

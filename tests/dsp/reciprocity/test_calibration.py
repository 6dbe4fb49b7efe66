import numpy as np

from dsp.reciprocity.calibration import calibrate, user_factors
from tests.dsp.signals import gaussian, small_layout

LAYOUT = small_layout()


def delayed(rng, *shape):
    """Responses (*shape, subcarriers) of random gain, phase and delay."""
    turns = rng.uniform(-6, 6, (*shape, 1)) * LAYOUT.data_frequencies
    return (1 + 0.3 * gaussian(rng, *shape, 1)) * np.exp(
        2j * np.pi * (turns + rng.random((*shape, 1)))
    )


def both_directions(rng, chains, users):
    air = delayed(rng, 5, 4, 6).sum(axis=0)
    return users[:, None] * air * chains, air


def test_the_chains_are_found_up_to_one_factor_for_all():
    rng = np.random.default_rng(3)
    chains = delayed(rng, 6)
    downlink, uplink = both_directions(rng, chains, delayed(rng, 4))
    found = calibrate(LAYOUT, downlink, uplink, user_factors(LAYOUT, downlink[:, 0], uplink[:, 0]))
    np.testing.assert_allclose(found.factors / found.factors[0], chains / chains[0], atol=5e-3)
    assert found.coherence.min() > 0.999


def test_what_is_shared_does_not_depend_on_the_air():
    rng = np.random.default_rng(4)
    chains, users = delayed(rng, 6), delayed(rng, 4)
    pairs = [both_directions(rng, chains, users) for _ in range(2)]
    first, second = (user_factors(LAYOUT, down[:, 0], up[:, 0])[:, :3] for down, up in pairs)
    np.testing.assert_allclose(first, second, atol=5e-3)


def test_swapped_transmitters_do_not_cohere():
    rng = np.random.default_rng(5)
    downlink, uplink = both_directions(rng, delayed(rng, 6), delayed(rng, 4))
    downlink = downlink[:, [0, 1, 3, 2, 4, 5]]
    found = calibrate(LAYOUT, downlink, uplink, user_factors(LAYOUT, downlink[:, 0], uplink[:, 0]))
    assert np.flatnonzero(found.coherence < 0.7).tolist() == [2, 3]

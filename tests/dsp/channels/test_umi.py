import numpy as np
import pytest

from dsp.channels.umi import draw_drop, panel_antennas
from dsp.channels.umi.arrays import element_amplitude
from dsp.channels.umi.drop import mean_gain_db
from dsp.channels.umi.scenario import LINE_OF_SIGHT, NO_LINE_OF_SIGHT, path_loss_db

FREQUENCIES_HZ = np.array([-3, -1, 1, 3]) * 1.5e6 / 8

# Of 200 drops from Sionna 2.2's UMi (release 16.1) at this geometry, with a 4 × 4 panel.
# The mean, median and deviation of the users' gains; the median eigenvalues of a user; and the
# median correlation of neighbouring columns, the two slants, user antennas, and frequencies.
SIONNA = {
    False: ([-86.7, -96.0, 9.1], [-19.6, -8.7, -0.8], [0.68, 0.71, 0.87, 0.89]),
    True: ([-74.8, -78.3, 5.6], [-29.7, -18.5, -0.1], [0.97, 0.98, 0.98, 0.99]),
}


def drop(seed=0, sizes=(8, 8), **options):
    antennas = panel_antennas(sizes, 2)
    return draw_drop(np.random.default_rng(seed), 3, 2, antennas, 2.1e9, **options)


@pytest.mark.parametrize("direct", [False, True])
def test_statistics_agree_with_sionna(direct):
    rng, antennas = np.random.default_rng(0), panel_antennas([32], 4)
    drops = [draw_drop(rng, 16, 4, antennas, 2.1e9, direct) for _ in range(100)]
    channels = np.stack([each.response(FREQUENCIES_HZ) for each in drops], axis=1)
    channels = channels.reshape(4, -1, 4, 32).swapaxes(0, 1)  # (user, frequency, N_R, N_T)
    gains = np.mean(np.abs(channels) ** 2, axis=(1, 2, 3))
    assert 10 * np.log10(gains.mean()) == pytest.approx(0, abs=1)

    gains_db, eigenvalues_db, correlations = SIONNA[direct]
    scale_db = mean_gain_db(LINE_OF_SIGHT if direct else NO_LINE_OF_SIGHT, 2.1e9)
    true_db = 10 * np.log10(gains) + scale_db
    assert [scale_db, np.median(true_db), true_db.std()] == pytest.approx(gains_db, abs=1.2)

    unit = channels / np.sqrt(gains)[:, None, None, None]
    eigenvalues = np.median(np.linalg.svd(unit, compute_uv=False) ** 2 / 128, axis=(0, 1))
    assert 10 * np.log10(eigenvalues[2::-1]) == pytest.approx(eigenvalues_db, abs=0.8)
    pairs = [
        (unit[..., 8:], unit[..., :-8]),
        (unit[..., ::2], unit[..., 1::2]),
        (unit[:, :, 1:], unit[:, :, :-1]),
        (unit[:, 3:], unit[:, :1]),
    ]
    found = [np.median(np.abs(np.mean(a * b.conj(), axis=(1, 2, 3)))) for a, b in pairs]
    assert found == pytest.approx(correlations, abs=0.03)


def test_path_loss_follows_table_7_4_1_1():
    ground_m = np.sqrt(np.array([100.0**2 - 8.5**2]))
    assert path_loss_db(ground_m, 10e9, True) == pytest.approx(32.4 + 42 + 20)
    assert path_loss_db(ground_m, 10e9, False) == pytest.approx(22.4 + 70.6 + 21.3)
    past_breakpoint = 32.4 + 80 - 9.5 * np.log10(60**2 + 8.5**2)
    assert path_loss_db(ground_m, 1e9, True) == pytest.approx(past_breakpoint, abs=0.01)


def test_an_element_has_8_dbi_and_a_beam_of_65_degrees():
    amplitudes = element_amplitude(np.array([0, 392.5, 0, 180]), np.array([90, 90, 57.5, 90]))
    assert 20 * np.log10(amplitudes) == pytest.approx([8, 5, 5, -22])


def test_panels_stand_side_by_side_with_their_gap():
    np.testing.assert_array_equal(panel_antennas([8, 8], 2), panel_antennas([16], 2))
    across, up, slant = panel_antennas([6, 3], 2, gap_wavelengths=10)
    assert across.tolist() == [0, 0, 0, 0, 0.5, 0.5, 11, 11, 11]
    assert up.tolist() == [0, 0, 0.5, 0.5, 0, 0, 0, 0, 0.5]
    assert slant.tolist() == [1, -1, 1, -1, 1, -1, 1, -1, 1]


@pytest.mark.parametrize("doppler_hz", [0, 30])
def test_the_taps_have_the_response_of_the_rays(doppler_hz):
    rays = drop(sizes=(5, 3))
    exact = rays.response(FREQUENCIES_HZ)
    from_taps = rays.fading_channel(1.92e6, doppler_hz).response(FREQUENCIES_HZ / 1.92e6)
    assert np.linalg.norm(from_taps - exact) < 0.015 * np.linalg.norm(exact)


def test_the_channel_ages_within_a_period_of_its_doppler():
    channel = drop().fading_channel(1.92e6, 10)
    change = [np.linalg.norm(channel.taps(time_s) - channel.taps(0)) for time_s in (1e-4, 0.05)]
    assert change[0] < 0.01 * np.linalg.norm(channel.taps(0)) < change[1] / 50

import numpy as np
import pytest

import hil
from dsp.precoding import SingularChannelWarning
from tests.dsp.signals import gaussian


def lab_with_gains(folder, gains_db, *settings):
    """`gains_db` is (users, antennas)."""
    gains = 10 ** (np.array(gains_db)[..., None] / 20)
    np.save(folder / "H.npy", gaussian(np.random.default_rng(1), *gains.shape[:2], 8) * gains)
    shape = {"air.channel": str(folder / "H.npy"), "user.antennas": gains.shape[1]}
    return hil.load_lab("desk", shape).with_settings(settings)


def test_a_deaf_user_with_a_slow_clock_does_not_starve_the_transmitters(tmp_path):
    clocks = "air.start_delay=0", "air.user_clock_ppm=[-250,0]", "link.frames=60"
    with pytest.warns(SingularChannelWarning):
        result = hil.run(lab_with_gains(tmp_path, [[-80], [0]], *clocks))
    assert not any(radio["underflows"] for radio in result.radios)
    assert (result.frames_decoded, result.slips) == (60, [])


def test_a_user_with_a_dead_radio_is_waited_for(tmp_path):
    result = hil.run(lab_with_gains(tmp_path, [[0, 0, -80, -80], [0, 0, 0, 0]], "link.frames=4"))
    assert (result.frames_lost, result.bit_errors) == (0, 0)
    assert "user[0].radios[1] found no frame" in result.warnings[0]

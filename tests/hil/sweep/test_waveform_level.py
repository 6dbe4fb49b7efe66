import numpy as np
import pytest

import hil
from dsp.channels.fading import complex_gaussian
from tests.hil.sweep.sweeping import swept

SHORT = {"link.frames": 2, "ofdm.data_symbols": 8}


def test_the_first_draw_is_the_run_and_later_ones_are_new():
    run = hil.run(hil.load_lab("desk", SHORT | {"air.snr_db": 8}))
    (one,) = swept("air.snr_db=8", settings=SHORT, level="waveform", errors=1, draws=1)
    (two,) = swept("air.snr_db=8", settings=SHORT, level="waveform", errors=1, draws=2)
    assert (one["bits"], one["bit_errors"]) == (run.bits, run.bit_errors)
    assert (two["bits"], two["frames_sent"]) == (2 * run.bits, 2 * run.frames_sent)
    assert run.bit_errors < two["bit_errors"] != 2 * run.bit_errors


def test_frames_that_nobody_hears_are_lost_and_give_no_ber():
    with pytest.warns(UserWarning, match="count as lost"):
        (point,) = swept("air.snr_db=-50", settings=SHORT, level="waveform", draws=1)
    assert (point["bits"], point["ber"], point["ber_high"]) == (0, None, None)
    assert (point["frames_sent"], point["frames_lost"], point["ber_with_lost"]) == (4, 4, 0.5)


def test_both_levels_agree_on_a_file_with_path_loss():
    np.save("h.npy", 1e-4 * complex_gaussian(np.random.default_rng(0), (2, 2, 8)))
    settings = {"air.channel": "h.npy", "air.faults": False, "link.csi": "perfect"}
    (waveform,) = swept("air.snr_db=87", settings=settings | SHORT, level="waveform", bits=1)
    worse, better = swept("air.snr_db=85,87.5", settings=settings)
    assert better["ber"] < waveform["ber"] < worse["ber"]

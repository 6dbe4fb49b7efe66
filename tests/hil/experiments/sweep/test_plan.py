import numpy as np
import pytest

from hil import InputError
from tests.hil.experiments.sweep.sweeping import planned, swept


def test_an_impossible_point_is_reported_and_the_others_run():
    possible, impossible = swept("user.count=8,9", "link.scheme=APD", bits=1000)
    assert (possible["error"], possible["bits"]) == (None, 1024)
    assert impossible["settings"] == {"user.count": 9, "link.scheme": "apd"}
    assert (impossible["bits"], impossible["ber"]) == (0, None)
    assert "9 streams" in impossible["error"]


def test_two_spellings_are_one_point():
    plan = planned("link.modulation=16-QAM,qam16", "air.snr_db=10,10 dB")
    assert [p.settings for p in plan.points] == [{"link.modulation": "16qam", "air.snr_db": 10}]


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ("user.count=9,10", "no point of the sweep is possible"),
        ("link.scheme=apd,apx", "apx"),
        ("link.scheme=apd,none.py:mine", "cannot read the file"),
        ("air.channel=umi,h.npy", r"shape \(3, 3\)"),
    ],
)
def test_a_bad_value_is_refused_before_any_work(over, message):
    np.save("h.npy", np.eye(3))
    with pytest.raises(InputError, match=message):
        planned(over)


@pytest.mark.parametrize(
    ("over", "hint"),
    [
        ("link.csi=perfect,feedback", "waveform"),
        ("air.array_rows=1,2", "umi"),
        ("bcu[0].radios[0].tx_gain_db=-20,-10", "waveform"),
        ("user[1].radios[0].rx_gain_db=20,30", "waveform"),
        ("link.design_snr_db=0,10", "regularized"),
    ],
)
def test_a_key_that_would_change_nothing_gets_a_warning(over, hint):
    with pytest.warns(UserWarning, match=f"does not change the BER.*{hint}"):
        planned(over)


def test_a_key_that_some_point_reads_gets_no_warning(recwarn):
    planned("link.design_snr_db=0,10", "link.scheme=apd,rapd", "bcu.antennas=4,8")
    assert not recwarn

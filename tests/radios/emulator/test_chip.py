"""The AD9361's attributes, through the real libiio and pyadi-iio."""

import errno

import pytest

from tests.radios.emulator.rig import require_libiio, rig

iio, adi = require_libiio()


@pytest.fixture
def pluto():
    with rig(1) as (emulator, _), adi.Pluto(emulator.uris[0]) as radio:
        yield radio


def test_a_pluto_powers_up_like_a_real_one(pluto):
    assert (pluto.sample_rate, pluto.tx_hardwaregain_chan0) == (30_720_000, -10)
    assert pluto.gain_control_mode_chan0 == "slow_attack"
    assert "2450.0" in repr(pluto)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("rx_lo", 324_000_000),
        ("tx_lo", 3_900_000_000),
        ("tx_hardwaregain_chan0", 1),
        ("tx_hardwaregain_chan0", -90),
        ("sample_rate", 62_000_000),
        ("gain_control_mode_chan0", "auto"),
    ],
)
def test_a_setting_out_of_range_is_einval(pluto, name, value):
    with pytest.raises(OSError, match="Invalid argument"):
        setattr(pluto, name, value)


def test_settings_are_rounded_as_the_driver_does(pluto):
    pluto.tx_hardwaregain_chan0 = -20.4
    pluto.tx_rf_bandwidth = 99_000_000
    assert (pluto.tx_hardwaregain_chan0, pluto.tx_rf_bandwidth) == (-20.25, 40_000_000)


def test_low_rates_need_the_fir_that_pyadi_loads(pluto):
    channel = pluto.ctx.find_device("ad9361-phy").find_channel("voltage0")
    with pytest.raises(OSError, match="Invalid argument"):
        channel.attrs["sampling_frequency"].value = "1000000"
    for rate in (521_000, 61_440_000, 1_000_000, 30_000_000):
        pluto.sample_rate = rate
        assert pluto.sample_rate == rate


def test_the_receive_gain_is_taken_only_in_manual_mode(pluto):
    channel = pluto.ctx.find_device("ad9361-phy").find_channel("voltage0")
    with pytest.raises(OSError) as refusal:  # noqa: PT011
        channel.attrs["hardwaregain"].value = "20"
    assert refusal.value.errno == errno.EOPNOTSUPP
    pluto.gain_control_mode_chan0 = "manual"
    pluto.rx_hardwaregain_chan0 = 20
    assert pluto.rx_hardwaregain_chan0 == 20


def test_an_ad9361_board_tunes_to_6_ghz_with_another_gain_table():
    with rig(2, "ad9361") as (emulator, _), adi.ad9361(emulator.uris[0]) as radio:
        radio.rx_lo = 5_800_000_000
        channel = radio.ctx.find_device("ad9361-phy").find_channel("voltage1")
        assert channel.attrs["hardwaregain_available"].value == "[-10 1 62]"


def test_a_two_channel_pluto_stops_at_half_the_rate():
    with rig(2) as (emulator, _), pytest.raises(OSError, match="Invalid argument"):
        adi.ad9361(emulator.uris[0]).sample_rate = 40_000_000


@pytest.mark.parametrize("address", [0x005, 0x405])
def test_a_register_reads_back_what_was_written(pluto, address):
    chip = pluto.ctx.find_device("ad9361-phy")
    chip.reg_write(address, 0x5A)
    assert chip.reg_read(address) == 0x5A

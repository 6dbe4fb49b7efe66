"""Plain scripts and libiio's own tools, against emulated radios."""

import os
import shutil
import subprocess
import time

import numpy as np
import pytest

from radios.air import Air, Impairments
from radios.emulator import server, session, streams
from tests.radios.emulator.rig import as_complex, find, noise, require_libiio, rig, script_radio

iio, adi = require_libiio()
SIGNAL = as_complex(noise(4096, 2)).T
needs_tools = pytest.mark.skipif(
    not shutil.which("iio_info") and "CI" not in os.environ, reason="libiio's tools are missing"
)


def pair(emulator, kind="ad9361"):
    sender, listener = emulator.uris
    return script_radio(sender, kind, shared_clock=True), script_radio(listener, kind)


def send_cyclic(radio, signal=SIGNAL):
    radio.tx_destroy_buffer()
    radio.tx_cyclic_buffer = True
    radio.tx(list(16 * signal))


def fresh(radio):
    radio.rx_destroy_buffer()
    return np.array(radio.rx())


def rms(signal):
    return np.sqrt(np.mean(np.abs(signal) ** 2))


@needs_tools
@pytest.mark.parametrize(
    ("antennas", "model", "expected"),
    [(1, None, "PlutoSDR"), (2, "ad9361", "TX2_Q_F2"), (4, None, "ad9361-phy-B")],
)
def test_iio_info_reads_every_attribute(antennas, model, expected):
    with rig(antennas, model) as (emulator, _):
        tool = subprocess.run(["iio_info", "-u", emulator.uris[0]], capture_output=True, text=True)
    assert (tool.returncode, tool.stderr) == (0, "")
    assert expected in tool.stdout
    assert "le:S12/16>>0" in tool.stdout
    assert "ERROR" not in tool.stdout


@needs_tools
def test_iio_readdev_alone_reads_noise():
    with rig(1, impairments=Impairments(noise_power=1e-3)) as (emulator, _):
        command = ["iio_readdev", "-u", emulator.uris[1], "-s", "50000", "cf-ad9361-lpc"]
        words = np.frombuffer(subprocess.check_output(command, timeout=20), "<i2")
    assert len(words) == 100_000
    assert 100 < words[-20000:].std() < 500  # the AGC has found it


@pytest.mark.parametrize("clock", ["virtual", "wall"])
def test_a_cyclic_buffer_repeats_on_each_channel(clock):
    with rig(clock=clock) as (emulator, _):
        sender, listener = pair(emulator)
        send_cyclic(sender)
        for sent, received in zip(SIGNAL, fresh(listener), strict=True):
            assert find(np.tile(sent, 2), received)[1] > 0.99


def test_a_script_that_transmits_and_then_receives_does_not_deadlock(monkeypatch):
    monkeypatch.setattr(streams, "PATIENCE_S", 0.1)
    with rig(1) as (emulator, _):
        sender, listener = pair(emulator, "Pluto")
        for _ in range(3):
            sender.tx(16 * SIGNAL[0])
            assert find(SIGNAL[0], listener.rx())[1] > 0.99
        assert sender.ctx.find_device("cf-ad9361-dds-core-lpc").reg_read(0x80000088) & 1


def test_a_script_that_only_transmits_does_not_deadlock():
    with rig(1) as (emulator, _):
        sender = script_radio(emulator.uris[0], "Pluto")
        for _ in range(40):
            sender.tx(16 * SIGNAL[0])
        assert emulator.time_s * 1.92e6 >= 35 * 4096


def test_a_client_waits_beyond_its_time_out_for_a_slow_emulator(monkeypatch):
    for module in (session, server):
        monkeypatch.setattr(module, "KEEP_ALIVE_S", 0.05)
    with rig(1) as (emulator, _):
        radio = script_radio(emulator.uris[1], "Pluto", rx_buffer_size=1024)
        radio.ctx.set_timeout(1000)
        advance = Air.advance
        monkeypatch.setattr(Air, "advance", lambda *step: time.sleep(1.3) or advance(*step))
        assert len(radio.rx()) == 1024


def test_the_dac_ignores_the_lowest_four_bits():
    with rig(1) as (emulator, _):
        radio = script_radio(emulator.uris[0], "Pluto")
        radio.loopback = 1
        radio.tx_cyclic_buffer = True
        radio.tx(np.full(1024, 100 * 16 + 15 - 2048j * 16))
        assert set(radio.rx()[-1000:]) == {100 - 2048j}


def test_a_muted_radio_in_loopback_receives_silence():
    with rig(1) as (emulator, _):
        radio = script_radio(emulator.uris[0], "Pluto", rx_buffer_size=1024)
        radio.loopback = 1
        tx_lo = radio.ctx.find_device("ad9361-phy").find_channel("TX_LO", True)
        tx_lo.attrs["powerdown"].value = "1"
        emulator.inject("drop:bcu0@5s")  # ends a read that gets nothing
        assert not radio.rx().any()


def test_gains_act_in_decibels_and_the_adc_saturates():
    with rig() as (emulator, _):
        sender, listener = pair(emulator)
        send_cyclic(sender)
        before = rms(fresh(listener)[0, 8192:])
        sender.tx_hardwaregain_chan0, listener.rx_hardwaregain_chan0 = -26, 33
        assert 20 * np.log10(rms(fresh(listener)[0, 8192:]) / before) == pytest.approx(-3, abs=0.1)
        listener.rx_hardwaregain_chan0 = 71
        loud = fresh(listener)[0].real
        assert (loud.min(), loud.max()) == (-2048, 2047)


def test_the_kernel_hands_out_four_old_buffers_first():
    with rig() as (emulator, _):
        sender, listener = pair(emulator)
        send_cyclic(sender)
        listener.rx()
        sender.tx_hardwaregain_chan0 = -80
        levels = [rms(listener.rx()[0]) for _ in range(6)]  # the change falls into the fifth
    assert min(levels[:4]) > 100 > 1 > levels[5]


def test_each_start_has_its_own_delay_and_each_tuning_its_own_phase():
    with rig(impairments=Impairments(start_delay_s=0.002, lo_phase=True)) as (emulator, _):
        sender, listener = pair(emulator)
        starts, phases = [], []
        for retune in (False, False, True):
            listener.rx_destroy_buffer()
            if retune:
                sender.tx_lo = sender.tx_lo
            send_cyclic(sender)
            received = fresh(listener)[0, 8192:]
            starts.append(find(SIGNAL[0], received)[0])
            phases.append(np.angle(np.vdot(SIGNAL[0], received[starts[-1] :][:4096])))
    assert len(set(starts)) == 3
    assert phases[1] == pytest.approx(phases[0], abs=0.02)
    assert phases[2] != pytest.approx(phases[0], abs=0.1)


def test_the_tones_take_over_when_the_buffer_goes():
    with rig() as (emulator, _):
        sender, listener = pair(emulator)
        sender.dds_single_tone(120_000, 0.1)
        send_cyclic(sender, 0 * SIGNAL)
        assert rms(fresh(listener)) < 1
        sender.tx_destroy_buffer()
        spectrum = np.abs(np.fft.fft(fresh(listener)[0]))
        assert np.argmax(spectrum) == 120_000 / 1.92e6 * 16384
        assert "tones on" in emulator.unmuted()["bcu[0].radios[0]"]


def test_a_powered_down_lo_gives_no_output_and_no_error():
    with rig() as (emulator, _):
        sender, listener = pair(emulator)
        sender.ctx.find_device("ad9361-phy").find_channel("TX_LO", True).attrs[
            "powerdown"
        ].value = "1"
        send_cyclic(sender)
        assert rms(fresh(listener)) < 1


def test_a_factory_correction_moves_a_radio_on_the_shared_clock():
    with rig() as (emulator, _):
        sender, listener = pair(emulator)
        sender.ctx.find_device("ad9361-phy").attrs["xo_correction"].value = "40000400"
        send_cyclic(sender, np.full((2, 1024), 200 + 0j))
        received = fresh(listener)[0, 8192:]
    offset_hz = np.angle(np.vdot(received[:-1], received[1:])) / (2 * np.pi) * 1.92e6
    assert offset_hz == pytest.approx(-10e-6 * 2.45e9, rel=0.01)


def test_on_the_wall_clock_a_late_client_underflows_and_overflows():
    with rig(1, clock="wall") as (emulator, _):
        radio = script_radio(emulator.uris[0], "Pluto", rx_buffer_size=1024)
        radio.tx(16 * SIGNAL[0])
        radio.rx()
        until_s = emulator.time_s + 0.05
        while emulator.time_s < until_s:
            time.sleep(0.01)
        dac, adc = map(radio.ctx.find_device, ("cf-ad9361-dds-core-lpc", "cf-ad9361-lpc"))
        assert (dac.reg_read(0x80000088), adc.reg_read(0x80000088)) == (0b001, 0b100)


def test_swapped_channels_and_a_dead_antenna_show_on_the_air():
    with rig(faults=["swap:bcu0", "dead-antenna:bcu0"]) as (emulator, _):
        sender, listener = pair(emulator)
        send_cyclic(sender)
        received = fresh(listener)
    assert find(SIGNAL[1], received[0])[1] > 0.99
    assert rms(received[1]) < 1

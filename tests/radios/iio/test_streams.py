"""Samples through the real libiio."""

import random
import time

import numpy as np
import pytest

from radios.iio import open_iio
from radios.iio.buffers import SampleBuffer, block_samples
from radios.protocol import RadioError
from tests.radios.emulator.rig import (
    TUNING,
    UNRULY,
    as_complex,
    exchange,
    find,
    noise,
    require_libiio,
    rig,
)

iio, adi = require_libiio()
BCU, USER = "bcu[0].radios[0]", "user[0].radios[0]"


def likeness(sent, received):
    """Of the antenna that came through worst."""
    pairs = zip(as_complex(sent).T, as_complex(received).T, strict=True)
    return min(find(*pair)[1] for pair in pairs)


@pytest.mark.parametrize(
    ("antennas", "model"),
    [(1, "pluto"), (2, "pluto"), (1, "ad9361"), (2, "ad9361"), (3, "fmcomms5"), (4, None)],
)
def test_every_model_streams_without_a_gap(antennas, model, capfd):
    sent = noise(100_000, antennas)
    with rig(antennas, model) as (emulator, specs):
        with open_iio(specs, TUNING) as testbed:
            received = exchange(testbed, {BCU: sent})[USER]
        assert emulator.unmuted() == {}
    assert likeness(sent, received) > 0.999
    assert [(r.status().underflows, r.status().overflows) for r in testbed.radios] == [(0, 0)] * 2
    assert capfd.readouterr().err == ""


def test_with_an_uplink_every_radio_transmits_and_receives():
    down, up = noise(50_000, 2, seed=1), noise(50_000, 2, seed=2)
    with rig() as (emulator, specs):
        with open_iio(specs, TUNING, uplink=True) as testbed:
            heard = exchange(testbed, {BCU: down, USER: up})
        assert emulator.unmuted() == {}
    assert min(likeness(down, heard[USER]), likeness(up, heard[BCU])) > 0.98


def test_words_reach_the_converter_unchanged_and_saturate_beyond_it():
    sent = np.tile(np.int16([[[1, -1]], [[2047, -2048]], [[2048, -30000]]]), (1000, 1, 1))
    with rig(1) as (_, specs), open_iio(specs[:1], TUNING, uplink=True) as testbed:
        adi.Pluto(specs[0].uri).loopback = 1
        radio = testbed.radios[0]
        radio.write(np.pad(sent, ((0, testbed.lead_samples), (0, 0), (0, 0))))
        received = radio.read(30_000)
    assert np.array_equal(received[received.any(axis=(1, 2))], sent.clip(-2048, 2047))


@pytest.mark.parametrize("frame", [999, 700_000])
def test_frames_may_be_far_shorter_or_longer_than_the_radios_buffers(frame):
    sent = noise(50_000, 1)
    with rig(1) as (_, specs), open_iio(specs, TUNING) as testbed:
        sent = np.concatenate([np.zeros((frame, 1, 2), np.int16), sent, noise(20_000, 1) * 0])
        received = exchange(testbed, {BCU: sent}, frame)[USER]
        assert testbed.radios[1].status().overflows == 0
    assert likeness(sent[frame:-20_000], received[frame:][:100_000]) > 0.999


def test_the_virtual_clock_gives_the_same_words_however_threads_race(monkeypatch):
    def run(between):
        signals = {f"bcu[{n}].radios[0]": noise(100_000, 1, n) for n in range(2)}
        with rig(1, pairs=2, impairments=UNRULY) as (_, specs), open_iio(specs, TUNING) as testbed:
            return np.array([*exchange(testbed, signals, between=between).values()])

    def dawdle():
        time.sleep(random.choice([0, 0, 0.02]))

    def slowed(method):
        return lambda *arguments: (dawdle(), method(*arguments))[1]

    brisk = run(lambda: None)
    for name in ("push", "pull"):
        monkeypatch.setattr(SampleBuffer, name, slowed(getattr(SampleBuffer, name)))
    assert brisk.std() > 50
    assert np.array_equal(run(dawdle), brisk)


def test_several_runs_in_a_row_work_on_one_emulator():
    with rig(1) as (_, specs):
        for seed in range(3):
            with open_iio(specs, TUNING) as testbed:
                sent = noise(20_000, 1, seed)
                assert likeness(sent, exchange(testbed, {BCU: sent})[USER]) > 0.999


@pytest.mark.parametrize(("radio", "gaps"), [("bcu0", [1, 0]), ("user0", [0, 1])])
def test_a_gap_is_counted_at_its_radio(radio, gaps):
    with rig(1, faults=[f"slip:{radio}@0.1"]) as (_, specs), open_iio(specs, TUNING) as testbed:
        exchange(testbed, {BCU: noise(500_000, 1)})
        sender, listener = (radio.status() for radio in testbed.radios)
    assert [sender.underflows, listener.overflows] == gaps


def test_on_the_wall_clock_a_caller_that_pauses_causes_an_underflow():
    with rig(1, clock="wall") as (emulator, specs), open_iio(specs, TUNING) as testbed:
        exchange(testbed, {BCU: noise(1000, 1)})
        until_s = emulator.time_s + 0.3
        while emulator.time_s < until_s:
            time.sleep(0.01)
        exchange(testbed, {BCU: noise(1000, 1)})
        assert testbed.radios[0].status().underflows > 0


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("drop:bcu1", r"bcu\[1\].radios\[0\] \(ip:127.0.0.1:\d+\) lost its connection"),
        ("drop:user0", r"user\[0\].radios\[0\] \(ip:127.0.0.1:\d+\) lost its connection"),
        ("stall:user1", r"user\[1\].radios\[0\] \(ip:127.0.0.1:\d+\) stalled"),
    ],
)
def test_a_failing_radio_is_named_and_all_are_muted(fault, message):
    signals = {f"bcu[{n}].radios[0]": noise(1_000_000, 1) for n in range(2)}
    with rig(1, pairs=2, faults=[f"{fault}@0.05"]) as (emulator, specs):
        with pytest.raises(RadioError, match=message), open_iio(specs, TUNING) as testbed:
            exchange(testbed, signals)
        assert emulator.unmuted() == {}


def test_buffers_follow_the_rate_and_are_never_small():
    sizes = [block_samples(rate) for rate in (521e3, 1.92e6, 7.68e6, 61.44e6)]
    assert sizes == sorted(set(sizes))
    assert sizes[0] > 5000

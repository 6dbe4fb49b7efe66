"""Opening, and muting on every way out."""

import errno
import gc
import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace

import pytest

from radios.iio import open_iio, testbed
from radios.protocol import RadioError, RadioSettingError
from tests.radios.emulator.rig import TUNING, noise, require_libiio, rig, script_radio

iio, adi = require_libiio()


@pytest.fixture
def deaf_port():
    """A port of ours that refuses connections, or after `listen()` takes them and says nothing."""
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        yield port, f"ip:127.0.0.1:{port.getsockname()[1]}"


@pytest.mark.parametrize("cause", ["Connection refused", "no reply"])
def test_an_unreachable_radio_is_named_and_the_others_are_muted(deaf_port, cause, monkeypatch):
    port, uri = deaf_port
    if cause == "no reply":
        port.listen()
        monkeypatch.setattr(testbed, "STEP_S", 1.5)
    with rig() as (emulator, specs):
        lost = replace(specs[0], group=1, uri=uri)
        message = re.escape(f"bcu[1].radios[0] ({uri}) does not answer: {cause}")
        with pytest.raises(RadioError, match=f"{message}.*all ship with the address"):
            open_iio([lost, *specs], TUNING).__enter__()
        assert emulator.unmuted() == {}


def test_one_radio_behind_two_addresses_is_noticed():
    with rig() as (_, specs):
        twin = replace(specs[1], uri=specs[0].uri.replace("127.0.0.1", "127.1"))
        with pytest.raises(RadioSettingError, match="are one radio, with the serial number"):
            open_iio([specs[0], twin], TUNING).__enter__()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"antennas": 2}, "antennas = 2, but this pluto has 1 channel.*2r2t"),
        ({"model": "fmcomms5"}, 'model = "fmcomms5", but what answers is "pluto"'),
    ],
)
def test_a_radio_that_is_not_what_the_lab_says_is_refused(change, message):
    with rig(1) as (emulator, specs):
        with pytest.raises(RadioSettingError, match=message):
            open_iio([replace(specs[0], **change), specs[1]], TUNING).__enter__()
        assert emulator.unmuted() == {}


def test_a_failure_after_some_gains_have_risen_mutes_them_again():
    with rig(1, pairs=2) as (emulator, specs):
        other_program = script_radio(specs[1].uri, "Pluto")
        other_program.tx_cyclic_buffer = True
        other_program.tx([0j] * 64)
        with pytest.raises(RadioError, match=r"bcu\[1\].* is busy"):
            open_iio(specs, TUNING).__enter__()
        assert emulator.unmuted() == {"bcu[1].radios[0]": ["buffer open"]}


def test_a_buffer_in_a_traceback_does_not_outlive_its_context(monkeypatch):
    def broken_push(buffer):
        raise OSError(errno.EPIPE, "Broken pipe")

    monkeypatch.setattr(iio.Buffer, "push", broken_push)
    with rig() as (emulator, specs):
        with pytest.raises(RadioError, match="lost its connection"):
            open_iio(specs, TUNING).__enter__()
        assert emulator.unmuted() == {}
        gc.collect()


def test_an_error_of_the_caller_mutes_and_passes_through():
    with rig() as (emulator, specs):
        with pytest.raises(ZeroDivisionError), open_iio(specs, TUNING):  # noqa: PT012
            assert emulator.unmuted() == {
                "bcu[0].radios[0]": ["gain up", "buffer open", "TX LO on"]
            }
            raise ZeroDivisionError
        assert emulator.unmuted() == {}


def test_a_connection_that_dropped_unnoticed_is_made_again_for_muting():
    with rig() as (emulator, specs):
        with open_iio(specs[:1], TUNING):
            emulator.inject("drop:bcu0")
            script_radio(specs[1].uri).rx()  # moves the air, so that the fault strikes
            assert emulator.unmuted()["bcu[0].radios[0]"] == ["gain up", "TX LO on"]
        assert "bcu[0].radios[0]" not in emulator.unmuted()


def test_a_radio_that_cannot_be_muted_is_reported(monkeypatch):
    monkeypatch.setattr(testbed, "MUTING_S", 0.3)
    with rig() as (_, specs):
        radios = open_iio(specs[:1], TUNING)
        radios.__enter__()
    with pytest.raises(RadioError, match=r"Could not mute bcu\[0\].*switch off the power"):
        radios.__exit__(None, None, None)


def test_muting_does_not_wait_for_a_lock_that_an_interrupted_caller_holds():
    with rig() as (emulator, specs), open_iio(specs, TUNING) as radios:
        radios.radios[0].write(noise(radios.lead_samples, 2))
        with radios._flow.changed:
            radios.close()
        assert emulator.unmuted() == {}


def test_a_closed_testbed_raises_rather_than_waits():
    with rig() as (_, specs), open_iio(specs, TUNING) as radios:
        pass
    with pytest.raises(RadioError, match="closed"):
        radios.radios[1].read(1)


def test_a_rate_beyond_usb_2_gets_a_warning():
    with rig() as (_, specs), open_iio(specs, replace(TUNING, sample_rate_hz=5e6)) as radios:
        assert "needs 40.0 MB/s, and a Pluto's USB 2.0 carries about 16" in radios.warnings[0]


STREAM_UNTIL_STOPPED = """
import signal, sys
import numpy as np
from radios.iio import open_iio
from radios.protocol import RadioSpec, Tuning
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits SIG_IGN
specs = [RadioSpec(side, 0, 0, 2, uri) for side, uri in zip(("bcu", "user"), sys.argv[1:])]
with open_iio(specs, Tuning(2.45e9, 1.92e6, 1.92e6, -20, 30)) as testbed:
    sender, listener = testbed.radios
    sender.write(np.ones((testbed.lead_samples, 2, 2), np.int16))
    print("on the air", flush=True)
    while True:
        sender.write(np.ones((28000, 2, 2), np.int16))
        listener.read(28000)
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_mutes_however_often_it_comes(number):
    with rig() as (emulator, _):
        command = [sys.executable, "-c", STREAM_UNTIL_STOPPED, *emulator.uris]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
            assert child.stdout.readline() == b"on the air\n"
            while child.returncode is None:
                child.send_signal(number)
                with suppress(subprocess.TimeoutExpired):
                    child.wait(0.002)
        assert emulator.unmuted() == {}

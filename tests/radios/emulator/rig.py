"""Emulated radios joined by ideal cables, for the tests of the emulator and of the backend."""

import os
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from radios.air import Air, Impairments
from radios.emulator import serve
from radios.protocol import RadioSpec, Tuning

TUNING = Tuning(2.45e9, 1.92e6, 1.92e6, tx_gain_db=-20, rx_gain_db=30)
IDEAL = Impairments()
UNRULY = Impairments(
    noise_power=1e-5, start_delay_s=0.004, lo_phase=True, user_clock_ppm=20, phase_noise_deg=1
)
_script_radios = []


def require_libiio():
    """Return the modules `iio` and `adi`. Only outside CI may their absence skip a test."""
    try:
        import adi
        import iio
    except Exception as error:
        if "CI" in os.environ:
            raise
        pytest.skip(f"libiio is not installed: {error}", allow_module_level=True)
    return iio, adi


class Cables:
    """BCU antenna n reaches user antenna n, and no other."""

    doppler_hz = 0.0

    def __init__(self, specs):
        sizes = [sum(s.antennas for s in specs if s.side == side) for side in ("user", "bcu")]
        self._taps = np.eye(*sizes, dtype=np.complex64)[None]

    def taps(self, time_s):
        return self._taps


@contextmanager
def rig(antennas=2, model=None, *, pairs=1, impairments=IDEAL, **options):
    """Yield an emulator of `pairs` BCUs and as many users, and their specs with addresses."""
    specs = [
        RadioSpec(side, group, 0, antennas, model=model)
        for side in ("bcu", "user")
        for group in range(pairs)
    ]
    with serve(Air(specs, TUNING, Cables(specs), impairments, seed=1), **options) as emulator:
        try:
            yield emulator, [replace(s, uri=u) for s, u in zip(specs, emulator.uris, strict=True)]
        finally:
            # A failed test's traceback would let a buffer outlive its context, and crash pytest.
            while _script_radios:
                radio = _script_radios.pop()
                radio.tx_destroy_buffer()
                radio.rx_destroy_buffer()


def script_radio(uri, kind="ad9361", rx_buffer_size=16384, shared_clock=False):
    """A pyadi-iio object, set up the way a user's script would."""
    radio = getattr(require_libiio()[1], kind)(uri)
    _script_radios.append(radio)
    radio.sample_rate = int(TUNING.sample_rate_hz)
    radio.rx_lo = radio.tx_lo = int(TUNING.center_frequency_hz)
    for channel in range(1 if kind == "Pluto" else 2):
        setattr(radio, f"gain_control_mode_chan{channel}", "manual")
        setattr(radio, f"rx_hardwaregain_chan{channel}", 30)
        setattr(radio, f"tx_hardwaregain_chan{channel}", -20)
    radio.rx_buffer_size = rx_buffer_size
    if shared_clock:
        radio.ctx.find_device("ad9361-phy").attrs["xo_correction"].value = "40000000"
    return radio


def noise(samples, antennas, seed=0):
    """Words at about the level that the air expects."""
    return np.random.default_rng(seed).normal(0, 180, (samples, antennas, 2)).astype(np.int16)


def as_complex(words):
    return words[..., 0] + 1j * words[..., 1]


def find(sent, received):
    """Where `sent` lies in `received`, and how alike they are there, from 0 to 1."""
    size = len(sent) + len(received)
    products = np.fft.ifft(np.fft.fft(received, size) * np.fft.fft(sent, size).conj())
    start = int(np.argmax(np.abs(products[: len(received) - len(sent) + 1])))
    norms = np.linalg.norm(sent) * np.linalg.norm(received[start : start + len(sent)])
    return start, abs(products[start]) / max(norms, 1e-9)


def exchange(testbed, signals, frame=28000, between=lambda: None):
    """Send `signals`, by radio name, as the closed loop does. Returns what each listener got."""
    heard = {radio.spec.name: [] for radio in testbed.radios if radio.spec.side == "user"}
    if any(name.startswith("user") for name in signals):
        heard = {radio.spec.name: [] for radio in testbed.radios}
    length = max(map(len, signals.values()))
    for start in range(0, length + testbed.lead_samples + 2 * frame, frame):
        for radio in testbed.radios:
            if radio.spec.name in signals:
                piece = signals[radio.spec.name][start : start + frame]
                radio.write(np.pad(piece, ((0, frame - len(piece)), (0, 0), (0, 0))))
        between()
        for radio in testbed.radios:
            if radio.spec.name in heard and start >= testbed.lead_samples:
                heard[radio.spec.name].append(radio.read(frame))
    return {name: np.concatenate(pieces) for name, pieces in heard.items()}

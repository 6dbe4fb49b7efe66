"""One radio as the air sees it: converter words on one side, antenna signals on the other."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from dsp.sampling.resampler import Resampler
from radios.air.chains import Chains, LocalOscillator
from radios.air.clocks import ReferenceClock
from radios.air.impairments import Impairments
from radios.air.interference import HALF_WIDTH_HZ, Burst
from radios.air.levels import levels_of
from radios.air.noise import GaussianNoise
from radios.air.tracking import TrackingLoops
from radios.protocol import RadioSpec, Tuning, Words


class AirRadio:
    """The settings below may change at any time between two steps of the air."""

    def __init__(
        self,
        spec: RadioSpec,
        tuning: Tuning,
        impairments: Impairments,
        expected_power: float,
        clock_ppm: float,
        clock: ReferenceClock,
        rng: np.random.Generator,
    ) -> None:
        self.spec = spec
        self.source: Callable[[int], Words] | None = None  # gives exactly the next n words
        self.sink: Callable[[Words], None] | None = None
        own = tuning.of(spec)
        self.tx_gain_db = np.full(spec.antennas, float(own.tx_gain_db))
        self.rx_gain_db = np.full(spec.antennas, float(own.rx_gain_db))
        self.dc_tracking, self.quadrature_tracking = own.dc_tracking, own.quadrature_tracking
        self.tx_lo_hz = self.rx_lo_hz = tuning.center_frequency_hz
        self.tx_lo_on = self.rx_lo_on = True
        self.clock_ppm = clock_ppm  # moves both LOs and the sample clock

        rate = tuning.sample_rate_hz
        tx_lo_rng, rx_lo_rng, chain_rng, noise_rng, tracking_rng = rng.spawn(5)
        self._noise = GaussianNoise(noise_rng)
        self.tx_lo = LocalOscillator(impairments, rate, tx_lo_rng)
        self.rx_lo = LocalOscillator(impairments, rate, rx_lo_rng)
        # The offset comes after resampling, while the signal still lies in the filter's band.
        self._tx_shift = LocalOscillator(Impairments(), rate, tx_lo_rng)
        self.tx_chains = Chains(spec.antennas, impairments, chain_rng)
        self.rx_chains = Chains(spec.antennas, impairments, chain_rng)
        self._loops = TrackingLoops(spec.antennas, impairments, rate, tracking_rng)
        self._clock = clock
        self._tx_clock = Resampler(spec.antennas)
        self._rx_clock = Resampler(spec.antennas)
        self._tuning = tuning
        self.levels = levels_of(expected_power, tuning, impairments)
        self._burst_rms = (expected_power * 10 ** (impairments.interference_db / 10)) ** 0.5

    def retune_tx(self) -> None:
        self.tx_lo.retune()

    def retune_rx(self) -> None:
        self.rx_lo.retune()

    def transmit(
        self, rows: NDArray[np.complex64], first: int, samples: int, carrier_hz: float
    ) -> bool:
        """Fill `samples` columns of `rows` (antennas, any), from `first` on, with air time around
        `carrier_hz`. The resampler's `LOOKAHEAD` after them may be overwritten.

        Returns False for silence, and those columns then hold anything.
        """
        if self.source is None and not self.tx_lo_on:
            return False
        step = 1 + self._clock_error
        count = self._tx_clock.missing(samples, step)
        if self.source is None or count == 0:
            words = np.zeros((count, self.spec.antennas, 2), np.int16)
        else:
            words = self.source(count)
        unit_db, carrier = float(self._tuning.tx_gain_db), self.tx_lo.run(count, 0.0)
        fill = partial(self.tx_chains.transmit, words, self.tx_gain_db, unit_db, carrier)
        self._tx_clock.pull(fill, samples, step, rows, first)
        if not self.tx_lo_on or not self.in_band(self.tx_lo_hz, carrier_hz):
            return False
        if (offset := self._offset(self.tx_lo_hz, carrier_hz)) or self._clock.wanders:
            signal = rows[:, first : first + samples]
            signal *= self._tx_shift.run(samples, offset, self._clock.phase_rad)
        return True

    def receive(
        self, signal: NDArray[np.complex64], carrier_hz: float, bursts: Sequence[Burst]
    ) -> None:
        """Take `signal` (antennas, samples) of air time around `carrier_hz`, and overwrite it."""
        if self.sink is None:
            return
        if not self.rx_lo_on or not self.in_band(self.rx_lo_hz, carrier_hz):
            signal[:] = 0
        if self.rx_lo_on and abs(self.rx_lo_hz - self._tuning.center_frequency_hz) < HALF_WIDTH_HZ:
            for hit, signature, waveform in bursts:
                signal[:, hit] += np.outer(signature * np.float32(self._burst_rms), waveform)
        step = 1 / (1 + self._clock_error)
        self._rx_clock.write(signal)
        count = self._rx_clock.available(step)
        signal = self._rx_clock.read(count, step)

        offset = self._offset(self.rx_lo_hz, carrier_hz) * step
        carrier = self.rx_lo.run(count, offset, self._clock.phase_rad)
        if self.quadrature_tracking:
            self._loops.track_quadrature(count)
        noise, rotation = self._noise.take(2 * signal.size), self._loops.rotation
        self.rx_chains.receive(signal, self.rx_gain_db, rotation, noise, self.levels, carrier)
        if self.dc_tracking:
            self._loops.track_dc(signal)
        self.sink(self.rx_chains.quantize(signal))

    def in_band(self, lo_hz: float, carrier_hz: float) -> bool:
        return abs(lo_hz - carrier_hz) < self._tuning.sample_rate_hz / 2

    @property
    def _clock_error(self) -> float:
        return (self.clock_ppm + self._clock.wander_ppm) * 1e-6

    def _offset(self, lo_hz: float, carrier_hz: float) -> float:
        """How far an LO really lies from the carrier, in cycles per sample of the air."""
        return (lo_hz - carrier_hz + lo_hz * self._clock_error) / self._tuning.sample_rate_hz

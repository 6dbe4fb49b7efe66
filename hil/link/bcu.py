"""One BCU: its own radios, its own channel, its own weights."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.frame.generator import FrameGenerator, Precode
from dsp.frame.header import Header
from dsp.frame.layout import FrameLayout
from dsp.reciprocity.calibration import calibrate, user_factors
from hil.lab import Lab
from hil.link.counted_radio import CountedRadio
from hil.link.uplink import UplinkReceiver, uplink_channel

Responses = NDArray[np.complex64]  # (user antennas, BCU antennas, data subcarriers)


class Bcu:
    def __init__(self, lab: Lab, layout: FrameLayout, radios: Sequence[CountedRadio]) -> None:
        self.radios = radios
        numbers = range(radios[0].number, radios[-1].number + 1)
        self.generator = FrameGenerator(layout, numbers, lab.ofdm.backoff_db)
        self.uplink = [UplinkReceiver(layout, radio) for radio in radios if layout.uplink_antennas]
        self.precode: Precode | None = None
        self.channel: Responses | None = None  # what the weights were designed from
        self._layout = layout
        antennas = sum(radio.spec.antennas for radio in radios)
        self._antenna_factors = np.ones((antennas, len(layout.data_subcarriers)), np.complex64)
        self._user_gains = np.ones(layout.uplink_antennas, np.float32)

    def send_frame(self, header: Header, labels: NDArray[np.uint8] | None) -> None:
        for receiver in self.uplink:
            receiver.expect(header.counter)
        frames = self.generator.generate(header, labels, self.precode)
        for radio, words in zip(self.radios, frames, strict=True):
            radio.write(words)

    def measure_users(self, downlink: Responses, counter: int) -> NDArray[np.float64]:
        """The first BCU's part in a calibration. `downlink` is that of its first radio."""
        uplink = uplink_channel(self.uplink[:1], counter)
        reference = int(np.abs(downlink * uplink).sum(axis=(0, 2)).argmax())
        return user_factors(self._layout, downlink[:, reference], uplink[:, reference])

    def calibrate(
        self,
        antennas: NDArray[np.int64],
        downlink: Responses,
        counter: int,
        users: NDArray[np.float64],
    ) -> NDArray[np.float64]:
        """Calibrate `antennas`, counted within this BCU, and return the coherence of each."""
        uplink = uplink_channel(self.uplink, counter)[:, antennas]
        calibration = calibrate(self._layout, downlink, uplink, users)
        self._antenna_factors[antennas] = calibration.factors
        self._user_gains = np.hypot(users[:, 0], users[:, 1]).astype(np.float32)
        return calibration.coherence

    def reciprocal_channel(self, counter: int) -> Responses:
        """The downlink as this BCU infers it from the uplink pilots of one frame."""
        uplink = uplink_channel(self.uplink, counter)
        return uplink * self._antenna_factors * self._user_gains[:, None, None]

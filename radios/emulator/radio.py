"""One emulated radio: its chips and buffers, wired to its place on the air."""

import errno
import logging
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from radios.air import Air, AirRadio
from radios.emulator.attributes import Attribute, Device, describe, device_id, flag
from radios.emulator.chip import LOWEST_TX_GAIN_DB, REFERENCE_HZ
from radios.emulator.commands import Command, Refusal
from radios.emulator.models import SCAN_MASKS, build_devices, model_of
from radios.emulator.streams import Port, ReceiveStream, Stream, TransmitStream
from radios.emulator.synthesizer import Synthesizer
from radios.emulator.tones import ToneBank
from radios.protocol import Words
from radios.word_queue import WordQueue

FACTORY_CORRECTION_HZ = 400  # at most; 10 ppm
STALE_SAMPLES = 256  # of one buffer, which stay in the FPGA and open the next
OFF_DB = -200.0
BLANK_SERIAL = "Empty Field"  # what a board says whose EEPROM was given none

log = logging.getLogger(__name__)


class EmulatedRadio:
    """Not thread-safe: the clock's lock guards it."""

    def __init__(
        self, air: Air, index: int, rng: np.random.Generator, bench: Mapping[str, str]
    ) -> None:
        """`bench` has the context attributes that tell a client about the emulator."""
        self._air = air
        self._index = index
        self._rng = rng
        self.spec = self._antenna.spec
        self.model = model = model_of(self.spec)
        shipped_hz = REFERENCE_HZ
        if model.is_pluto:
            shipped_hz += int(rng.integers(-FACTORY_CORRECTION_HZ, FACTORY_CORRECTION_HZ))
        self.chips = [model.chip(shipped_hz) for _ in range(model.chips)]
        self.dac, self.adc = Port(), Port()
        self._tones = ToneBank(model.channels, lambda: self.chips[0].sample_rate_hz)
        self._feed = "tones"  # of the DAC: "tones", "buffer" or "zeros"
        enable = Attribute(lambda: int(self._feed == "tones"), self._enable_tones)
        self._devices = build_devices(model, self.chips, self.dac, self.adc, self._tones, enable)
        facts = {"hw_model": model.description, "fw_version": "emulated", **bench}
        facts["hw_serial"] = rng.bytes(17).hex() if model.is_pluto else BLANK_SERIAL
        if model.is_pluto:
            facts["ad9361-phy,xo_correction"] = str(shipped_hz)
            facts["ad9361-phy,model"] = "ad9361" if model.channels > 1 else "ad9363a"
        self._facts = facts

        # BCUs run from a shared 40 MHz. A user runs from the crystal that it was corrected for.
        self._true_reference_hz = REFERENCE_HZ if self.spec.side == "bcu" else shipped_hz
        self.clock_ppm = self._antenna.clock_ppm
        self.dead_antenna = False
        self.swapped = False
        # The first starts are the loopback's, so that the two can be compared.
        first_delays = air.start_delays[index].tolist()
        self._first_delays = dict(zip((self.dac, self.adc), first_delays, strict=True))
        self._stale = np.zeros((0, model.channels, 2), np.int16)
        self._stale_gain_db: NDArray[np.float64] | None = None
        self._looped = WordQueue(model.channels)
        self._late_words = {port: np.zeros((1, 2, 2), np.int16) for port in (self.dac, self.adc)}
        self.apply_settings()

    @property
    def _antenna(self) -> AirRadio:
        return self._air.radios[self._index]

    @property
    def xml(self) -> bytes:
        return describe([device for device, _ in self._devices], self._facts)

    @property
    def streams(self) -> list[Stream]:
        return [port.stream for port in (self.dac, self.adc) if port.stream]

    def not_muted(self) -> list[str]:
        """What keeps this radio from being muted. Empty if it is."""
        reasons = {
            "gain up": max(self._gains_db("tx")) > LOWEST_TX_GAIN_DB,
            "tones on": not self._tones.silent,
            "buffer open": self.dac.stream is not None,
            "TX LO on": any(chip.tx_lo.on for chip in self.chips),
        }
        return [reason for reason, holds in reasons.items() if holds]

    def boot_without_clock(self) -> None:
        """The AD9361's driver gives up, and the FPGA's cores wait for it for ever."""
        self._devices = [entry for entry in self._devices if entry[0].name == "xadc"]
        for chip in self.chips:
            chip.tx_lo.on = False
            chip.tx_gain_db = [LOWEST_TX_GAIN_DB] * len(chip.tx_gain_db)

    def find(self, name_or_id: str) -> tuple[Device, Port | None]:
        for index, (device, port) in enumerate(self._devices):
            if name_or_id in (device.name, device_id(index)):
                return device, port
        raise Refusal(errno.ENODEV)

    def open(self, port: Port, request: Command) -> Stream:
        if port.stream:
            raise Refusal(errno.EBUSY)
        if request.mask & (4**self.model.channels - 1) not in SCAN_MASKS:
            raise Refusal
        kind = TransmitStream if port is self.dac else ReceiveStream
        port.stream = stream = kind(self.model.channels, request, port.kernel_blocks)
        longest = round(self._air.impairments.start_delay_s * self._air.tuning.sample_rate_hz)
        stream.delay(self._first_delays.pop(port, int(self._rng.integers(0, longest + 1))))
        if port is self.dac:
            self._feed = "buffer"
            self._stale_gain_db = self._gains_db("tx")
        else:
            self._settle_agc()
        if self.chips[0].sample_rate_hz != round(self._air.tuning.sample_rate_hz):
            log.warning(
                "%s is set to %d S/s, but the emulated air runs at %d S/s.",
                *(self.spec.name, self.chips[0].sample_rate_hz, self._air.tuning.sample_rate_hz),
            )
        self.apply_settings()
        return stream

    def close(self, stream: Stream) -> None:
        stream.closed = True
        if stream is self.adc.stream:
            self.adc.stream = None
        if stream is self.dac.stream:
            self.dac.stream = None
            self._feed = "tones"
            if isinstance(stream, TransmitStream) and stream.last_block is not None:
                self._stale = stream.last_block[-STALE_SAMPLES:]
        self.apply_settings()

    def apply_settings(self) -> None:
        """Tell the air what the chips are set to. It knows one LO each way: the first chip's."""
        antenna, chip = self._antenna, self.chips[0]
        on_air = chip.state == "fdd" and chip.loopback == "0"
        antenna.tx_lo_hz, antenna.rx_lo_hz = chip.tx_lo.frequency_hz, chip.rx_lo.frequency_hz
        antenna.tx_lo_on, antenna.rx_lo_on = on_air and chip.tx_lo.on, on_air and chip.rx_lo.on
        for lo, retune in ((chip.tx_lo, antenna.retune_tx), (chip.rx_lo, antenna.retune_rx)):
            if lo.relocked:
                lo.relocked = False
                retune()
        antenna.tx_gain_db = self._gains_on_air_db("tx", [chip.tx_lo for chip in self.chips])
        antenna.rx_gain_db = self._gains_on_air_db("rx", [chip.rx_lo for chip in self.chips])
        antenna.dc_tracking = chip.tracking["rf_dc_offset"] or chip.tracking["bb_dc_offset"]
        antenna.quadrature_tracking = chip.tracking["quadrature"]
        antenna.clock_ppm = (
            self.clock_ppm + (self._true_reference_hz / chip.xo_correction_hz - 1) * 1e6
        )
        # In the chip's loopback the ADC gets the DAC's words only, so the DAC must always run.
        dac_runs = chip.tx_lo.on or self.dac.stream or chip.loopback == "1"
        antenna.source = self._transmit if dac_runs else None
        antenna.sink = self._receive if self.adc.stream else None

    def _gains_db(self, path: str) -> NDArray[np.float64]:
        gains = [chip.tx_gain_db if path == "tx" else chip.rx_gain_db for chip in self.chips]
        return np.array(gains, np.float64).ravel()

    def _gains_on_air_db(self, path: str, los: list[Synthesizer]) -> NDArray[np.float64]:
        in_step = [lo.on and lo.frequency_hz == los[0].frequency_hz for lo in los[1:]]
        live = np.repeat([True, *in_step], self.model.channels_per_chip)
        live[self.spec.antennas - 1] &= not self.dead_antenna
        return np.where(live, self._gains_db(path), OFF_DB)[: self.spec.antennas]

    def _enable_tones(self, text: str) -> None:
        """One switch for all channels, which also takes the DAC off an open buffer."""
        self._feed = "tones" if flag(text) else "zeros"

    def _settle_agc(self) -> None:
        """A real AGC has been running long before a buffer opens."""
        for chip in self.chips:
            for index, mode in enumerate(chip.gain_modes):
                if mode != "manual":
                    chip.rx_gain_db[index] = round(self._air.tuning.rx_gain_db)

    def _transmit(self, samples: int) -> Words:
        stream = self.dac.stream
        buffered = stream.play(samples) if isinstance(stream, TransmitStream) else None
        if buffered is not None and self._feed == "buffer":
            words = self._with_stale_burst(buffered)
        elif self._feed == "tones" and not self._tones.silent:
            words = self._tones.play(samples)
        else:
            words = np.zeros((samples, self.model.channels, 2), np.int16)
        if self.chips[0].loopback == "1" and self.adc.stream:
            self._looped.put(words)
        words = self._with_chip_skew(words, self.dac)
        if self.swapped:
            words = words[:, np.arange(self.model.channels) ^ 1]
        return words[:, : self.spec.antennas]

    def _with_stale_burst(self, words: Words) -> Words:
        """The burst is over before a next command can arrive, so it has the gain of the start."""
        if self._stale_gain_db is not None:
            scale = 10 ** (np.minimum(self._stale_gain_db - self._gains_db("tx"), 0) / 20)
            burst = np.rint(self._stale[: len(words)] * scale[:, None]).astype(np.int16)
            words = np.concatenate([burst, words[len(burst) :]])  # a cyclic buffer keeps its own
            self._stale_gain_db = None
        return words

    def _with_chip_skew(self, words: Words, port: Port) -> Words:
        """Until both chips are synchronized, the second one's channels are a sample late."""
        if len(self.chips) == 1 or all(chip.synchronized for chip in self.chips):
            return words
        first, second = np.split(words, 2, axis=1)
        second = np.concatenate([self._late_words[port], second])
        self._late_words[port] = second[-1:]
        return np.concatenate([first, second[:-1]], axis=1)

    def _receive(self, words: Words) -> None:
        per_chip = self.model.channels_per_chip
        for index, chip in enumerate(self.chips):
            chip.last_received = words[:, index * per_chip : (index + 1) * per_chip]
        if any(mode != "manual" for chip in self.chips for mode in chip.gain_modes):
            for chip in self.chips:
                chip.run_agc(chip.last_received)
            self.apply_settings()
        if self.chips[0].loopback == "1":
            words = self._looped.take(len(self._looped))
        elif unconnected := self.model.channels - self.spec.antennas:
            words = np.pad(words, ((0, 0), (0, unconnected), (0, 0)))
        if isinstance(self.adc.stream, ReceiveStream):
            self.adc.stream.record(self._with_chip_skew(words, self.adc))

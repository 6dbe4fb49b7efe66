"""The AD9361 as its Linux driver shows it: the same names, ranges and error codes."""

import errno
import math
import re
from dataclasses import dataclass

import numpy as np

from radios.emulator.attributes import (
    Attribute,
    Attributes,
    Channel,
    Device,
    constant,
    flag,
    number,
    one_of,
    span,
    stored,
)
from radios.emulator.commands import Refusal
from radios.protocol import FULL_SCALE, Words

REFERENCE_HZ = 40_000_000
REFERENCE_TOLERANCE_HZ = 8000  # 200 ppm
LOWEST_TX_GAIN_DB = -89.75
SLOWEST_ADC_HZ = 25_000_000
FASTEST_DAC_HZ = 320_000_000
HALF_BAND_RATIOS = (12, 8, 6, 4, 3, 2, 1)  # what the fixed filters can decimate by
WIDEST_BAND_HZ = {"input": 56_000_000, "output": 40_000_000}
NARROWEST_BAND_HZ = 200_000
# The top of each band, and the receive gains that its table holds.
GAIN_TABLES = ((1.3e9, -1, 73), (4e9, -3, 71), (math.inf, -10, 62))
GAIN_MODES = ("manual", "fast_attack", "slow_attack", "hybrid")
STATES = ("sleep", "wait", "alert", "fdd", "pinctrl", "pinctrl_fdd_indep")
CALIBRATION_MODES = ("auto", "manual", "manual_tx_quad", "tx_quad", "rf_dc_offs", "rssi_gain_step")
TRACKING_LOOPS = ("quadrature", "rf_dc_offset", "bb_dc_offset")
AGC_TARGET_DBFS = -15
AGC_WINDOW_DB = 3


@dataclass
class Synthesizer:
    frequency_hz: int
    on: bool = True
    relocked: bool = False  # since the air last looked; each lock has a new phase


class Chip:
    """Starts as a Pluto does after power-up."""

    def __init__(
        self, channels: int, band_hz: tuple[int, int], fastest_hz: int, xo_correction_hz: int
    ) -> None:
        self.rx_lo, self.tx_lo = Synthesizer(2_400_000_000), Synthesizer(2_450_000_000)
        self.tx_gain_db = [-10.0] * channels
        self.rx_gain_db = [71.0] * channels
        self.gain_modes = ["slow_attack"] * channels
        self.sample_rate_hz = 30_720_000
        self.bandwidth_hz = dict.fromkeys(WIDEST_BAND_HZ, 18_000_000)
        self.xo_correction_hz = xo_correction_hz
        self.state = "fdd"
        self.loopback = "0"  # 1 joins the DAC to the ADC
        self._band_hz = band_hz
        self._fastest_hz = fastest_hz
        self._fir_taps, self._fir_ratio, self._fir_on = 0, 0, False

    def run_agc(self, words: Words) -> None:
        """Steer each automatic gain by what its channel has just received."""
        for index, mode in enumerate(self.gain_modes[: words.shape[1]]):
            if mode != "manual" and len(words):
                power = 2 * np.mean(np.square(words[:, index] / FULL_SCALE)) + FULL_SCALE**-2
                error_db = AGC_TARGET_DBFS - 10 * math.log10(power)
                if abs(error_db) > AGC_WINDOW_DB:
                    low, high = self._rx_gain_limits()
                    self.rx_gain_db[index] = min(
                        max(self.rx_gain_db[index] + round(error_db), low), high
                    )

    def device(self, name: str) -> Device:
        fir = Attribute(lambda: int(self._fir_on), self._enable_fir)
        tracking = {f"{loop}_tracking_en": stored("1", ("0", "1")) for loop in TRACKING_LOOPS}
        channels = [
            Channel("output", "altvoltage0", self._lo_attributes(self.rx_lo), "RX_LO"),
            Channel("output", "altvoltage1", self._lo_attributes(self.tx_lo), "TX_LO"),
            Channel("input", "out", {"voltage_filter_fir_en": fir}),
        ]
        for index in range(len(self.gain_modes)):
            rx = self._path_attributes("input") | self._rx_attributes(index) | tracking
            tx = self._path_attributes("output") | self._tx_attributes(index)
            channels.append(Channel("input", f"voltage{index}", rx | {"filter_fir_en": fir}))
            channels.append(Channel("output", f"voltage{index}", tx | {"filter_fir_en": fir}))
        attributes = {
            "calib_mode": stored("auto", CALIBRATION_MODES),
            "ensm_mode": Attribute(lambda: self.state, self._set_state),
            "ensm_mode_available": constant(" ".join(STATES)),
            "filter_fir_config": Attribute(self._describe_fir, self._load_fir),
            "tx_path_rates": Attribute(self._describe_tx_clocks),
            "xo_correction": Attribute(lambda: self.xo_correction_hz, self._set_reference),
        }
        debug_attributes = {
            "loopback": Attribute(lambda: self.loopback, self._set_loopback),
            "bist_prbs": stored("0"),
            "bist_tone": stored("0"),
        }
        return Device(name, channels, attributes, debug_attributes)

    def _lo_attributes(self, lo: Synthesizer) -> Attributes:
        def tune(text: str) -> None:
            self._refuse_if_asleep()
            if not text.isdigit():
                raise Refusal
            lo.frequency_hz = int(number(text, *self._band_hz)) // 2 * 2  # kept in units of 2 Hz
            lo.relocked = True

        def power_down(text: str) -> None:
            self._refuse_if_asleep()
            was_on, lo.on = lo.on, not flag(text)
            lo.relocked |= lo.on and not was_on

        return {
            "frequency": Attribute(lambda: lo.frequency_hz, tune),
            "frequency_available": constant(span(*self._band_hz)),
            "powerdown": Attribute(lambda: int(not lo.on), power_down),
        }

    def _path_attributes(self, direction: str) -> Attributes:
        widest_hz = WIDEST_BAND_HZ[direction]
        port = "A" if direction == "output" else "A_BALANCED"

        def set_bandwidth(text: str) -> None:  # the driver clamps this one, and never refuses
            asked_hz = int(number(text, 0, math.inf))
            self.bandwidth_hz[direction] = min(max(asked_hz, NARROWEST_BAND_HZ), widest_hz)

        return {
            "rf_bandwidth": Attribute(lambda: self.bandwidth_hz[direction], set_bandwidth),
            "rf_bandwidth_available": constant(span(NARROWEST_BAND_HZ, widest_hz)),
            "rf_port_select": stored(port, [port]),
            "sampling_frequency": Attribute(lambda: self.sample_rate_hz, self._set_rate),
            "sampling_frequency_available": Attribute(
                lambda: span(*self._rate_limits(self._fir_on))
            ),
        }

    def _rx_attributes(self, index: int) -> Attributes:
        def set_gain(text: str) -> None:
            self._refuse_if_asleep()
            if self.gain_modes[index] != "manual":
                raise Refusal(errno.EOPNOTSUPP)
            self.rx_gain_db[index] = math.trunc(number(text, *self._rx_gain_limits()))

        def set_mode(text: str) -> None:
            self.gain_modes[index] = one_of(text, GAIN_MODES)

        return {
            "hardwaregain": Attribute(lambda: f"{self.rx_gain_db[index]:.6f} dB", set_gain),
            "hardwaregain_available": Attribute(lambda: span(*self._rx_gain_limits())),
            "gain_control_mode": Attribute(lambda: self.gain_modes[index], set_mode),
            "gain_control_mode_available": constant(" ".join(GAIN_MODES)),
        }

    def _tx_attributes(self, index: int) -> Attributes:
        def set_gain(text: str) -> None:
            self._refuse_if_asleep()
            self.tx_gain_db[index] = math.trunc(4 * number(text, LOWEST_TX_GAIN_DB, 0)) / 4

        return {
            "hardwaregain": Attribute(lambda: f"{self.tx_gain_db[index]:.6f} dB", set_gain),
            "hardwaregain_available": constant(f"[{LOWEST_TX_GAIN_DB:.6f} 0.250000 0.000000]"),
        }

    def _rx_gain_limits(self) -> tuple[int, int]:
        return next((low, high) for top, low, high in GAIN_TABLES if self.rx_lo.frequency_hz <= top)

    def _rate_limits(self, fir_on: bool) -> tuple[int, int]:
        ratio = self._fir_ratio if fir_on else 1
        fastest_hz = min(self._fastest_hz, FASTEST_DAC_HZ // (2 * ratio))
        return SLOWEST_ADC_HZ // (HALF_BAND_RATIOS[0] * ratio), fastest_hz

    def _set_rate(self, text: str) -> None:
        self._refuse_if_asleep()
        self.sample_rate_hz = int(number(text, *self._rate_limits(self._fir_on)))

    def _enable_fir(self, text: str) -> None:
        on = flag(text)
        if on and not self._fir_taps:
            raise Refusal
        low, high = self._rate_limits(on)
        if not low <= self.sample_rate_hz <= high:
            raise Refusal
        self._fir_on = on

    def _load_fir(self, text: str) -> None:
        ratio = re.search(r"^RX \d GAIN -?\d+ DEC ([124])$", text, re.MULTILINE)
        taps = len(re.findall(r"^-?\d+(?:, ?-?\d+)?$", text, re.MULTILINE))
        if not ratio or taps not in range(16, 129, 16):
            raise Refusal
        self._fir_taps, self._fir_ratio = taps, int(ratio[1])

    def _describe_fir(self) -> str:
        shape = f"{self._fir_taps},{self._fir_ratio}"
        return f"FIR Rx: {shape} Tx: {shape}"

    def _describe_tx_clocks(self) -> str:
        fir_hz = self.sample_rate_hz * (self._fir_ratio if self._fir_on else 1)
        ratio = next(ratio for ratio in HALF_BAND_RATIOS if fir_hz * ratio <= FASTEST_DAC_HZ)
        dac_hz, t2_hz, t1_hz = (fir_hz * math.gcd(ratio, stages) for stages in (24, 4, 2))
        pll_hz = dac_hz * 2 ** math.floor(math.log2(1430e6 / dac_hz))
        return (
            f"BBPLL:{pll_hz} DAC:{dac_hz} T2:{t2_hz} T1:{t1_hz} TF:{fir_hz} "
            f"TXSAMP:{self.sample_rate_hz}"
        )

    def _set_reference(self, text: str) -> None:
        limits = REFERENCE_HZ - REFERENCE_TOLERANCE_HZ, REFERENCE_HZ + REFERENCE_TOLERANCE_HZ
        if (frequency_hz := int(number(text, *limits))) != self.xo_correction_hz:
            self.xo_correction_hz = frequency_hz
            self.rx_lo.relocked = self.tx_lo.relocked = True

    def _set_state(self, text: str) -> None:
        self.state = one_of(text, STATES)

    def _set_loopback(self, text: str) -> None:
        self.loopback = one_of(text, ("0", "1", "2"))

    def _refuse_if_asleep(self) -> None:
        if self.state == "sleep":
            raise Refusal

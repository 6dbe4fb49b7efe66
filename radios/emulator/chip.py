"""The AD9361 as its Linux driver shows it: the same names, ranges and error codes."""

import errno
import math
import re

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
    register_words,
    span,
    stored,
)
from radios.emulator.commands import Refusal
from radios.emulator.monitors import auxiliary_channels
from radios.emulator.synthesizer import Synthesizer
from radios.protocol import FULL_SCALE, Words

REFERENCE_HZ = 40_000_000
REFERENCE_LIMITS_HZ = (REFERENCE_HZ - 8000, REFERENCE_HZ + 8000)  # 200 ppm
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
RATE_GOVERNORS = ("nominal", "highest_osr")
PORTS = {
    "input": (
        *(f"{port}_BALANCED" for port in "ABC"),
        *(f"{port}_{pin}" for port in "ABC" for pin in "NP"),
        *(f"TX_MONITOR{channels}" for channels in ("1", "2", "1_2")),
    ),
    "output": ("A", "B"),
}
NO_GAIN_STEP_ERRORS = (
    f"lna_error:{' 0' * 4}\nmixer_error:{' 0' * 16}\ngain_step_calib_reg_val:{' 0' * 5}"
)
INERT_DEBUG_ATTRIBUTES = ("bist_prbs", "bist_tone", "calibration_switch_control", "digital_tune")
SYNC_STEPS = 5  # of the multi-chip synchronization
REGISTERS = 1024
AGC_TARGET_DBFS = -15
AGC_WINDOW_DB = 3


class Chip:
    """Starts as a Pluto does after power-up."""

    def __init__(
        self, channels: int, band_hz: tuple[int, int], fastest_hz: int, xo_correction_hz: int
    ) -> None:
        self.rx_lo = Synthesizer(2_400_000_000, band_hz, self._change_clocks)
        self.tx_lo = Synthesizer(2_450_000_000, band_hz, self._change_clocks)
        self.tx_gain_db = [-10.0] * channels
        self.rx_gain_db = [71.0] * channels
        self.gain_modes = ["slow_attack"] * channels
        self.sample_rate_hz = 30_720_000
        self.bandwidth_hz = dict.fromkeys(WIDEST_BAND_HZ, 18_000_000)
        self.xo_correction_hz = xo_correction_hz
        self.state = "fdd"
        self.loopback = "0"  # 1 joins the DAC to the ADC
        self.tracking = dict.fromkeys(TRACKING_LOOPS, True)
        self.last_received: Words = np.zeros((0, channels, 2), np.int16)
        self._sync_steps = 0
        self._registers: dict[int, int] = {}  # kept, to no effect
        self._address = 0
        self._fastest_hz = fastest_hz
        self._fir_taps, self._fir_ratio, self._fir_on = 0, 0, False

    @property
    def synchronized(self) -> bool:
        """Whether its data clock is still tied to the board's sync pulse."""
        return self._sync_steps == SYNC_STEPS

    def run_agc(self, words: Words) -> None:
        """Steer each automatic gain by what its channel has just received."""
        for index, mode in enumerate(self.gain_modes[: words.shape[1]]):
            if mode != "manual" and len(words):
                error_db = AGC_TARGET_DBFS - _level_dbfs(words[:, index])
                if abs(error_db) > AGC_WINDOW_DB:
                    low, high = self._rx_gain_limits()
                    self.rx_gain_db[index] = min(
                        max(self.rx_gain_db[index] + round(error_db), low), high
                    )

    def device(self, name: str) -> Device:
        fir = Attribute(lambda: int(self._fir_on), self._enable_fir)
        rx_shared = self._path_attributes("input") | self._tracking_attributes()
        rx_shared["gain_control_mode_available"] = constant(" ".join(GAIN_MODES))
        tx_shared = self._path_attributes("output")
        channels = [
            Channel("output", "altvoltage0", self.rx_lo.attributes(), "RX_LO"),
            Channel("output", "altvoltage1", self.tx_lo.attributes(), "TX_LO"),
            Channel("input", "out", {"voltage_filter_fir_en": fir}),
            *auxiliary_channels(rx_shared, tx_shared),
        ]
        for index in range(len(self.gain_modes)):
            rx, tx = self._rx_attributes(index), self._tx_attributes(index)
            channels.append(Channel("input", f"voltage{index}", rx, shared=rx_shared))
            channels.append(Channel("output", f"voltage{index}", tx, shared=tx_shared))
        debug_attributes = {
            "loopback": Attribute(lambda: self.loopback, self._set_loopback),
            "multichip_sync": Attribute(lambda: 0, self._take_sync_step),
            "direct_reg_access": Attribute(self._read_register, self._access_register),
            **{name: stored("0") for name in INERT_DEBUG_ATTRIBUTES},
        }
        return Device(name, channels, self._device_attributes(), debug_attributes)

    def _device_attributes(self) -> Attributes:
        attributes = {
            "calib_mode": stored("auto", CALIBRATION_MODES),
            "calib_mode_available": constant(" ".join(CALIBRATION_MODES)),
            "ensm_mode": Attribute(lambda: self.state, self._set_state),
            "ensm_mode_available": constant(" ".join(STATES)),
            "filter_fir_config": Attribute(self._describe_fir, self._load_fir),
            "gain_table_config": constant(""),
            "multichip_sync": Attribute(lambda: 0, self._take_sync_step),
            "rssi_gain_step_error": constant(NO_GAIN_STEP_ERRORS),
            "rx_path_rates": Attribute(lambda: self._describe_clocks("ADC R2 R1 RF RXSAMP")),
            "tx_path_rates": Attribute(lambda: self._describe_clocks("DAC T2 T1 TF TXSAMP")),
            "trx_rate_governor": stored("nominal", RATE_GOVERNORS),
            "trx_rate_governor_available": constant(" ".join(RATE_GOVERNORS)),
            "xo_correction": Attribute(lambda: self.xo_correction_hz, self._set_reference),
            "xo_correction_available": constant(span(*REFERENCE_LIMITS_HZ)),
        }
        for trim in ("dcxo_tune_coarse", "dcxo_tune_fine"):  # only for a bare crystal
            attributes |= {trim: constant(0), f"{trim}_available": constant("[0 0 0]")}
        return attributes

    def _path_attributes(self, direction: str) -> Attributes:
        widest_hz = WIDEST_BAND_HZ[direction]

        def set_bandwidth(text: str) -> None:  # the driver clamps this one, and never refuses
            asked_hz = int(number(text, 0, math.inf))
            self.bandwidth_hz[direction] = min(max(asked_hz, NARROWEST_BAND_HZ), widest_hz)

        return {
            "filter_fir_en": Attribute(lambda: int(self._fir_on), self._enable_fir),
            "rf_bandwidth": Attribute(lambda: self.bandwidth_hz[direction], set_bandwidth),
            "rf_bandwidth_available": constant(span(NARROWEST_BAND_HZ, widest_hz)),
            "rf_port_select_available": constant(" ".join(PORTS[direction])),
            "sampling_frequency": Attribute(lambda: self.sample_rate_hz, self._set_rate),
            "sampling_frequency_available": Attribute(
                lambda: span(*self._rate_limits(self._fir_on))
            ),
        }

    def _tracking_attributes(self) -> Attributes:
        def switch(loop: str) -> Attribute:
            return Attribute(
                lambda: int(self.tracking[loop]),
                lambda text: self.tracking.update({loop: flag(text)}),
            )

        return {f"{loop}_tracking_en": switch(loop) for loop in TRACKING_LOOPS}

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
            "rf_port_select": stored("A_BALANCED", ["A_BALANCED"]),  # the only one that is wired
            "rssi": Attribute(lambda: f"{round(4 * self._rssi_db(index)) / 4:.2f} dB"),
        }

    def _tx_attributes(self, index: int) -> Attributes:
        def set_gain(text: str) -> None:
            self._refuse_if_asleep()
            self.tx_gain_db[index] = math.trunc(4 * number(text, LOWEST_TX_GAIN_DB, 0)) / 4

        return {
            "hardwaregain": Attribute(lambda: f"{self.tx_gain_db[index]:.6f} dB", set_gain),
            "hardwaregain_available": constant(f"[{LOWEST_TX_GAIN_DB:.6f} 0.250000 0.000000]"),
            "rf_port_select": stored("A", ["A"]),
            "rssi": constant("0.00 dB"),
        }

    def _rx_gain_limits(self) -> tuple[int, int]:
        return next((low, high) for top, low, high in GAIN_TABLES if self.rx_lo.frequency_hz <= top)

    def _rate_limits(self, fir_on: bool) -> tuple[int, int]:
        ratio = self._fir_ratio if fir_on else 1
        fastest_hz = min(self._fastest_hz, FASTEST_DAC_HZ // (2 * ratio))
        return SLOWEST_ADC_HZ // (HALF_BAND_RATIOS[0] * ratio), fastest_hz

    def _set_rate(self, text: str) -> None:
        self._change_clocks()
        self.sample_rate_hz = int(number(text, *self._rate_limits(self._fir_on)))

    def _enable_fir(self, text: str) -> None:
        on = flag(text)
        if on and not self._fir_taps:
            raise Refusal
        low, high = self._rate_limits(on)
        if not low <= self.sample_rate_hz <= high:
            raise Refusal
        self._fir_on, self._sync_steps = on, 0

    def _load_fir(self, text: str) -> None:
        ratio = re.search(r"^RX \d GAIN -?\d+ DEC ([124])$", text, re.MULTILINE)
        taps = len(re.findall(r"^-?\d+(?:, ?-?\d+)?$", text, re.MULTILINE))
        if not ratio or taps not in range(16, 129, 16):
            raise Refusal
        self._fir_taps, self._fir_ratio = taps, int(ratio[1])

    def _describe_fir(self) -> str:
        shape = f"{self._fir_taps},{self._fir_ratio}"
        return f"FIR Rx: {shape} Tx: {shape}"

    def _describe_clocks(self, stages: str) -> str:
        fir_hz = self.sample_rate_hz * (self._fir_ratio if self._fir_on else 1)
        ratio = next(ratio for ratio in HALF_BAND_RATIOS if fir_hz * ratio <= FASTEST_DAC_HZ)
        rates_hz = [fir_hz * math.gcd(ratio, remaining) for remaining in (24, 4, 2, 1)]
        pll_hz = rates_hz[0] * 2 ** math.floor(math.log2(1430e6 / rates_hz[0]))
        clocks = zip(stages.split(), [*rates_hz, self.sample_rate_hz], strict=True)
        return " ".join([f"BBPLL:{pll_hz}", *(f"{stage}:{hz}" for stage, hz in clocks)])

    def _set_reference(self, text: str) -> None:
        if (frequency_hz := int(number(text, *REFERENCE_LIMITS_HZ))) != self.xo_correction_hz:
            self.xo_correction_hz = frequency_hz
            self.rx_lo.relocked = self.tx_lo.relocked = True
            self._sync_steps = 0

    def _take_sync_step(self, text: str) -> None:
        """The steps count only in their order, and in the alert state."""
        step = int(number(text, 0, SYNC_STEPS))
        in_turn = self.state == "alert" and step == self._sync_steps + 1
        self._sync_steps = step if in_turn else 0

    def _read_register(self) -> str:
        return f"0x{self._registers.get(self._address, 0):X}"

    def _access_register(self, text: str) -> None:
        address, *values = register_words(text)
        self._address = address % REGISTERS
        if values:
            self._registers[self._address] = values[0] & 0xFF

    def _rssi_db(self, index: int) -> float:
        """How far the input lies below what would fill the converter at a gain of 0 dB."""
        return self.rx_gain_db[index] - _level_dbfs(self.last_received[:, index : index + 1])

    def _set_state(self, text: str) -> None:
        self.state = one_of(text, STATES)

    def _set_loopback(self, text: str) -> None:
        self.loopback = one_of(text, ("0", "1", "2"))

    def _change_clocks(self) -> None:
        self._refuse_if_asleep()
        self._sync_steps = 0

    def _refuse_if_asleep(self) -> None:
        if self.state == "sleep":
            raise Refusal


def _level_dbfs(words: Words) -> float:
    power = 2 * np.mean(np.square(words / FULL_SCALE)) if words.size else 0
    return 10 * math.log10(power + FULL_SCALE**-2)

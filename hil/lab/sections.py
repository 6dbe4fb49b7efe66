"""The tables [rf], [link], [ofdm] and [receiver]."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from dsp.coding.sizes import HIGHEST_RATE, LOWEST_RATE
from hil.errors import InputError
from hil.lab.limits import MAX_FRAMES, MAX_USER_ANTENNAS
from hil.lab.readers import (
    Choice,
    ChoiceOrFile,
    Omissible,
    PowerOfTwo,
    Quantity,
    Ratio,
    Switch,
    Whole,
)
from hil.lab.table import Table
from hil.lab.units import DECIBELS, HERTZ, PPM, SAMPLES_PER_SECOND, SECONDS

Modulation = Literal["qpsk", "16qam", "64qam", "256qam"]
Csi = Literal["feedback", "reciprocity", "perfect"]
Tracking = Literal["auto", "all", "dc", "quadrature", "off"]
Clocks = Literal["shared", "separate"]
CsiFilter = Literal["latest", "predict"]
Combiner = Literal["irc", "mrc"]

ITERATIVE = ("admm", "cd", "daisy", "wmmse")
SCHEME = ChoiceOrFile(
    ("ezf", "dezf", "apd", "fd", "rezf", "rdezf", "rapd", "mrt", "pdwf", "fdwf", *ITERATIVE),
    pattern=r".+\.py:\w+",
    example='"file.py:function"',
)
_MODULATION = Choice(
    get_args(Modulation),
    {"4qam": "qpsk", "qam4": "qpsk", "qam16": "16qam", "qam64": "64qam", "qam256": "256qam"},
)
SNR = Quantity(DECIBELS, -100, 200)
TX_GAIN = Quantity(DECIBELS, -89.75, 0)
RX_GAIN = Quantity(DECIBELS, -10, 77)
_TRACKING = Choice(get_args(Tracking), {"on": "all", "both": "all", "none": "off"})

AD9361_BANDWIDTH_HZ = (200e3, 40e6)  # what the driver allows on both transmit and receive
DEFAULT_SAMPLE_RATE_HZ = 1.92e6
DEFAULT_FFT_SIZE = 256
MIN_CYCLIC_PREFIX = 16
MIN_SUBCARRIERS = 64
MAX_FFT_SIZE = 4096
MAX_SUBCARRIERS = MAX_FFT_SIZE * 7 // 8


def _bandwidth_for_rate(rf: Mapping[str, Any]) -> float:
    narrowest, widest = AD9361_BANDWIDTH_HZ
    return min(max(rf.get("sample_rate", DEFAULT_SAMPLE_RATE_HZ), narrowest), widest)


class Rf(Table):
    """What every radio is tuned to."""

    center_frequency: Annotated[float, Quantity(HERTZ, 10e6, 100e9)] = Field(
        default=2.45e9, description="Carrier frequency"
    )
    sample_rate: Annotated[float, Quantity(SAMPLES_PER_SECOND, 50e3, 1e9)] = Field(
        default=DEFAULT_SAMPLE_RATE_HZ, description="Complex samples per second and antenna"
    )
    bandwidth: Annotated[float, Quantity(HERTZ, 50e3, 1e9)] = Field(
        default_factory=_bandwidth_for_rate,
        description="Width of the analog filters; unset, the sample rate within 0.2 to 40 MHz",
    )
    tx_gain_db: Annotated[float, TX_GAIN] = Field(
        default=-20.0, description="Transmit gain; 0 is full power"
    )
    rx_gain_db: Annotated[float, RX_GAIN] = Field(default=30.0, description="Manual receive gain")
    tracking: Annotated[Tracking, _TRACKING] = Field(
        default="auto", description="Which of the AD9361's DC and quadrature loops run"
    )
    lead: Annotated[float | None, Omissible(Quantity(SECONDS, 0.02, 0.8), "auto")] = Field(
        default=None, description="How far writing runs ahead of the air; auto is about 0.1 s"
    )

    @field_validator("tracking", mode="before")
    @classmethod
    def _from_switch(cls, given: Any) -> Any:
        return ("all" if given else "off") if isinstance(given, bool) else given


class Link(Table):
    """What is sent, and how it is precoded."""

    scheme: Annotated[str, SCHEME] = Field(default="apd", description="Precoding scheme")
    streams_per_user: Annotated[int, Whole(1, MAX_USER_ANTENNAS)] = Field(
        default=1, description="L, the data streams of each user"
    )
    modulation: Annotated[Modulation, _MODULATION] = Field(
        default="16qam", description="Constellation of every stream"
    )
    code_rate: Annotated[float | None, Omissible(Ratio(LOWEST_RATE, HIGHEST_RATE), "off")] = Field(
        default=None, description="Rate of the 5G NR LDPC code"
    )
    csi: Annotated[Csi, Choice(get_args(Csi))] = Field(
        default="feedback", description="How BCUs learn the channel; perfect needs the loopback"
    )
    csi_filter: Annotated[CsiFilter, Choice(get_args(CsiFilter))] = Field(
        default="latest", description="predict filters the soundings, to the time of sending"
    )
    clocks: Annotated[Clocks, Choice(get_args(Clocks))] = Field(
        default="shared", description="separate measures and corrects each BCU radio's clock"
    )
    frames: Annotated[int, Whole(1, MAX_FRAMES)] = Field(
        default=20, description="Data frames to send"
    )
    sounding_interval: Annotated[int, Whole(1, MAX_FRAMES)] = Field(
        default=1, description="Frames from one precoder design to the next"
    )
    iterations: Annotated[int | None, Omissible(Whole(1, 1000), "auto")] = Field(
        default=None, description="Of admm, cd, daisy and wmmse; auto is the scheme's own"
    )
    subcarriers_per_precoder: Annotated[int, Whole(1, MAX_SUBCARRIERS)] = Field(
        default=1, description="Neighbouring subcarriers that share one; 12 is a resource block"
    )
    bus_bits: Annotated[int | None, Omissible(Whole(2, 32), "off")] = Field(
        default=None, description="Bits to which the bus rounds each real value"
    )
    design_snr_db: Annotated[float | None, Omissible(SNR, "auto")] = Field(
        default=None,
        description="SNR that regularized schemes assume; auto is what the users measure, or "
        "air.snr_db where the channel is known",
    )
    calibrate: Annotated[bool, Switch()] = Field(
        default=True, description="With reciprocity, calibrate the BCU antennas over the air"
    )


class Ofdm(Table):
    """The waveform."""

    fft_size: Annotated[int, PowerOfTwo(128, MAX_FFT_SIZE)] = Field(
        default=DEFAULT_FFT_SIZE, description="Samples of a symbol without its prefix"
    )
    cyclic_prefix: Annotated[int, Whole(MIN_CYCLIC_PREFIX, 2048)] = Field(
        default_factory=lambda ofdm: ofdm.get("fft_size", DEFAULT_FFT_SIZE) // 8,
        description="Samples of the prefix, at most fft_size/2; unset, fft_size/8",
    )
    subcarriers: Annotated[int, Whole(MIN_SUBCARRIERS, MAX_SUBCARRIERS)] = Field(
        default_factory=lambda ofdm: ofdm.get("fft_size", DEFAULT_FFT_SIZE) * 25 // 32,
        description="Subcarriers in use: even, at most 7/8 of fft_size; unset, 25/32 of it",
    )
    data_symbols: Annotated[int, Whole(1, 4096)] = Field(
        default=65, description="Payload symbols in a frame"
    )
    backoff_db: Annotated[float, Quantity(DECIBELS, 0, 60)] = Field(
        default=18.0, description="Mean rms level of an antenna below the DAC's full scale"
    )

    @model_validator(mode="after")
    def _fit_the_fft(self) -> Self:
        longest_prefix, most_subcarriers = self.fft_size // 2, self.fft_size * 7 // 8
        if self.cyclic_prefix > longest_prefix:
            raise InputError(
                f"ofdm.cyclic_prefix = {self.cyclic_prefix}: must be from {MIN_CYCLIC_PREFIX} to "
                f"{longest_prefix}, half of ofdm.fft_size = {self.fft_size}."
            )
        if self.subcarriers > most_subcarriers or self.subcarriers % 2:
            raise InputError(
                f"ofdm.subcarriers = {self.subcarriers}: must be an even number from "
                f"{MIN_SUBCARRIERS} to {most_subcarriers}, 7/8 of ofdm.fft_size = {self.fft_size}."
            )
        return self


class Receiver(Table):
    """How users decode."""

    combiner: Annotated[Combiner, Choice(get_args(Combiner), {"mmseirc": "irc"})] = Field(
        default="irc", description="How a user combines its antennas; irc rejects interference"
    )
    phase_tracking: Annotated[bool, Switch()] = Field(
        default=True, description="Follow the phase from symbol to symbol"
    )
    max_offset_ppm: Annotated[float, Quantity(PPM, 0, 1000)] = Field(
        default=120.0, description="Largest clock offset to search for"
    )

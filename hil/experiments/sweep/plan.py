"""What a sweep will measure, checked before any work."""

import json
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from itertools import product
from typing import Any, Literal

from hil.errors import InputError
from hil.experiments.sweep.ranges import MAX_POINTS, parse_axis
from hil.lab import GeometryError, Lab
from hil.lab.channels import channel_draws, fading_channel
from hil.lab.readers import Whole
from hil.lab.schemes import resolve_scheme

Level = Literal["symbol", "waveform"]

# What the symbol level reads, for its BER or for the rate of the bus.
SYMBOL_LEVEL_KEYS = (
    *("seed", "bcu", "user", "rf.center_frequency", "rf.sample_rate"),
    *("link.scheme", "link.streams_per_user", "link.modulation", "link.bus_bits"),
    *("link.design_snr_db", "air.channel", "air.snr_db", "air.delay_spread", "air.array_rows"),
    *("air.bcu_spacing_m", "air.line_of_sight", "ofdm.fft_size", "ofdm.subcarriers"),
    *("link.code_rate", "link.iterations", "link.subcarriers_per_precoder"),
)
HARDWARE_KEYS = (".uri", ".model", "_gain_db")  # endings, of keys under bcu and user
CODED_KEYS = ("ofdm.data_symbols", "ofdm.cyclic_prefix")  # for the blocks' size, and for goodput
MODEL_OF_KEY = {
    "air.taps": "rayleigh",
    "air.delay_spread": "indoor",
    **dict.fromkeys(("air.array_rows", "air.bcu_spacing_m", "air.line_of_sight"), "umi"),
}


@dataclass(frozen=True)
class Limits:
    """A point ends with `errors` bit errors in at least `draws` channel draws, or at `bits`.

    With a code, the errors are failed blocks.
    """

    errors: int
    draws: int
    bits: int


# The spread between channels shows only in many draws. At waveform level each is a whole run.
DEFAULT_LIMITS: dict[Level, Limits] = {
    "symbol": Limits(errors=1000, draws=200, bits=10**7),
    "waveform": Limits(errors=1000, draws=5, bits=10**7),
}
MAX_COUNT = 10**15  # of bits: years of any machine


def limits_of(level: Level, given: Mapping[str, object]) -> Limits:
    """`given` holds errors, draws and bits, by the caller's names for them. None is the default."""
    counts = []
    for (name, value), default in zip(given.items(), astuple(DEFAULT_LIMITS[level]), strict=True):
        try:
            counts.append(default if value is None else Whole(1, MAX_COUNT).read(value))
        except ValueError as error:
            raise InputError(f"{name} {value}: {error}") from None
    return Limits(*counts)


@dataclass(frozen=True)
class Point:
    settings: dict[str, Any]  # the value of each swept key
    lab: Lab | None  # None if the point is impossible
    problem: str | None = None


@dataclass(frozen=True)
class Plan:
    level: Level
    limits: Limits
    points: tuple[Point, ...]

    @property
    def labs(self) -> list[Lab]:
        """Those of the possible points."""
        return [point.lab for point in self.points if point.lab]

    @property
    def needs_radios(self) -> bool:
        return self.level == "waveform" and any(lab.abilities.has_transmitters for lab in self.labs)


def grid(over: Sequence[str]) -> list[dict[str, Any]]:
    """Every combination of the values of `--over` texts. The last key changes fastest."""
    axes: dict[str, list[Any]] = {}
    for key, values in map(parse_axis, over):
        if key in axes:
            raise InputError(f"--over names {key} twice. List all its values in one.")
        axes[key] = values
    if not axes:
        raise InputError("there is nothing to sweep. Add a key, as in --over air.snr_db=0:5:30.")
    return combinations_of(axes)


def combinations_of(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of the keys' values. The last key changes fastest."""
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        sizes = " × ".join(f"{len(values)} of {key}" for key, values in axes.items())
        raise InputError(f"the grid has {count} points ({sizes}), and the limit is {MAX_POINTS}.")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def plan_sweep(
    lab: Lab,
    combinations: Iterable[Mapping[str, Any]],
    level: Level = "symbol",
    limits: Limits | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> Plan:
    """A point for each distinct one of `combinations`, on `lab` changed by `fixed`."""
    points = [_point(lab, fixed or {}, dict(settings)) for settings in combinations]
    plan = Plan(level, limits or DEFAULT_LIMITS[level], _spelled_alike(points))
    if not plan.labs:
        raise InputError(f"no point of the sweep is possible. {points[0].problem}")
    _check_files_and_sizes(plan)
    for key in points[0].settings:
        if reason := _why_idle(key, plan):
            warnings.warn(f"{key} does not change the BER here: {reason}.", stacklevel=2)
    return plan


def _point(lab: Lab, fixed: Mapping[str, Any], settings: dict[str, Any]) -> Point:
    try:
        return Point(settings, lab.with_settings({**fixed, **settings}))
    except GeometryError as error:
        return Point(settings, None, str(error))


def _check_files_and_sizes(plan: Plan) -> None:
    checked = set()
    for lab in plan.labs:
        resolve_scheme(lab)
        file = tuple(value for key, value in lab.air if key.startswith("channel"))
        use = file, lab.users, lab.user_antennas, lab.bcu_sizes, lab.rf, lab.ofdm
        is_shared = lab.link.subcarriers_per_precoder > 1
        if (use, is_shared) not in checked:
            checked.add((use, is_shared))
            if plan.level == "symbol" and is_shared:
                from hil.lab.channels.middles import block_middles  # loads the precoders

                block_middles(lab, channel_draws(lab))
            elif plan.level == "symbol":
                channel_draws(lab)
            elif lab.air.channel_is_file and lab.abilities.simulates_air:
                fading_channel(lab)


def _spelled_alike(points: Sequence[Point]) -> tuple[Point, ...]:
    """With values as the lab read them, so that "16-QAM" and "16qam" are one point."""
    read = {
        (key, repr(value)): point.lab.value_of(key)
        for point in points
        if point.lab
        for key, value in point.settings.items()
    }
    distinct: dict[str, Point] = {}
    for point in points:
        settings = {key: read.get((key, repr(v)), v) for key, v in point.settings.items()}
        text = json.dumps(settings)
        distinct.setdefault(text, Point(json.loads(text), point.lab, point.problem))
    return tuple(distinct.values())


def _why_idle(key: str, plan: Plan) -> str | None:
    from hil.experiments.sweep.precoding import reads_design_snr  # loads the precoders

    coded = key in CODED_KEYS and any(lab.link.code_rate for lab in plan.labs)
    shared = key == "air.taps" and any(lab.link.subcarriers_per_precoder > 1 for lab in plan.labs)
    is_read = key.startswith(SYMBOL_LEVEL_KEYS) and not key.endswith(HARDWARE_KEYS)
    if plan.level == "symbol" and not (is_read or coded or shared):
        return "the symbol level has perfect channel knowledge and no radios. Add --level waveform"
    on_radios = plan.needs_radios and all(lab.abilities.has_transmitters for lab in plan.labs)
    if on_radios and key.startswith("air."):
        return "[air] does not reach radios, real or already emulated. Sweep rf.tx_gain_db"
    if key.startswith("air.channel_") and not any(lab.air.channel_is_file for lab in plan.labs):
        return "only a channel file reads it"
    if key == "link.design_snr_db" and not any(map(reads_design_snr, plan.labs)):
        return "only regularized schemes, such as rapd, read it"
    model = MODEL_OF_KEY.get(key)
    if model and all(lab.air.channel != model for lab in plan.labs):
        return f'only air.channel = "{model}" reads it'
    return None

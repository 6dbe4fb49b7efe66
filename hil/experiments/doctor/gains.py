"""From the levels of one trial to the gains of the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.experiments.doctor.changes import Step
from hil.experiments.doctor.diagnosis import BcuRadioHealth, Diagnosis, UserRadioHealth
from hil.experiments.doctor.symptoms import DEAD_DB, snrs_by_user
from radios.iio.board import LOWEST_TX_GAIN_DB

# Of a receiver's loudest stretch. OFDM peaks 12 dB higher, and fading may use the rest.
AIMED_DBFS = -20
GOOD_DBFS = (-26, -15)
SATURATED_DBFS = -6  # a converter that is this full hides how strong the signal is
BLIND_STEP_DB = 12  # where nothing could be measured
NOTABLE_DB = 3  # a smaller correction of a transmit gain is not worth making
IMBALANCE_DB = 6  # between BCU radios; fading alone comes close to it
SPARE_SNR_DB = 6
UPLINK_SPREAD_DB = 10  # that the BCUs' converters take in their stride
MOST_UPLINK_CUT_DB = 20  # a user must still hear its own beacon

Gains = Mapping[str, float]  # in dB, by the name of the radio


@dataclass(frozen=True)
class Limits:
    highest_tx_db: Gains  # of every radio that transmits
    rx_db: tuple[float, float]
    needed_snr_db: float  # at a user's antenna, without precoding


def next_gains(
    trial: Diagnosis, tx_db: Gains, rx_db: Gains, limits: Limits, *, unheard: bool
) -> tuple[dict[str, Step], dict[str, Step]]:
    """The transmit and the receive gains to change.

    Transmit gains wait until the receivers are in range, since only then is an SNR the room's.
    `unheard` says that the trial failed for want of signal.
    """
    radios: list[BcuRadioHealth | UserRadioHealth] = [*trial.bcu_radios, *trial.user_radios]
    levels = {
        radio.name: (max(radio.level_dbfs), radio.clipped_samples > 0)
        for radio in radios
        if radio.level_dbfs and radio.name in rx_db
    }
    if rx_steps := _receive_steps(levels, rx_db, limits):
        return {}, rx_steps
    # How much louder the air may get before some receiver is too full even at its lowest gain.
    may_rise_db = min(
        (
            GOOD_DBFS[1] - level + rx_db[name] - limits.rx_db[0]
            for name, (level, _) in levels.items()
        ),
        default=0.0,
    )
    if may_rise_db < 0:
        cut_db = math.ceil(GOOD_DBFS[1] - AIMED_DBFS - may_rise_db)
        why = "A receiver was overloaded even at its lowest gain."
        return _changed({name: Step(gain - cut_db, why) for name, gain in tx_db.items()}, tx_db), {}
    if unheard:
        rise_db = min(BLIND_STEP_DB, math.floor(may_rise_db))
        why = "Not every radio was heard."
        raised = {n: min(gain + rise_db, limits.highest_tx_db[n]) for n, gain in tx_db.items()}
        return _changed({name: Step(gain, why) for name, gain in raised.items()}, tx_db), {}
    bcu_steps = _changed(_bcu_steps(trial, tx_db, limits, may_rise_db), tx_db)
    return bcu_steps or _changed(_user_steps(trial, tx_db, limits), tx_db), {}


def _receive_steps(
    levels: Mapping[str, tuple[float, bool]], rx_db: Gains, limits: Limits
) -> dict[str, Step]:
    steps = {}
    for name, (level_dbfs, clipped) in levels.items():
        if GOOD_DBFS[0] <= level_dbfs <= GOOD_DBFS[1] and not clipped:
            continue
        change_db = AIMED_DBFS - level_dbfs - BLIND_STEP_DB * (level_dbfs > SATURATED_DBFS)
        if clipped:  # by short bursts, perhaps, which hardly show in the level
            change_db = min(change_db, -NOTABLE_DB * 2)
        gain_db = float(np.clip(round(rx_db[name] + change_db), *limits.rx_db))
        if gain_db != rx_db[name]:
            found = "clipped" if clipped else f"was at {level_dbfs:.0f} dBFS"
            steps[name] = Step(gain_db, f"The converter {found}; about {AIMED_DBFS} dBFS is best.")
    return steps


def _bcu_steps(
    trial: Diagnosis, tx_db: Gains, limits: Limits, may_rise_db: float
) -> dict[str, Step]:
    """Raise all if the users need it. Lower the strong ones as far as the users can afford."""
    snrs_db = snrs_by_user(trial.user_radios)
    if not snrs_db or any(radio.strength_db is None for radio in trial.bcu_radios):
        return {}
    names = [radio.name for radio in trial.bcu_radios]
    headroom = np.array([limits.highest_tx_db[name] - tx_db[name] for name in names])
    strengths = np.array([radio.strength_db for radio in trial.bcu_radios], float)
    snr_db = min(snrs_db.values())
    lift_db = min(limits.needed_snr_db + SPARE_SNR_DB - snr_db, may_rise_db)
    lift_db = lift_db if snr_db < limits.needed_snr_db and lift_db >= NOTABLE_DB else 0
    affordable_db = max(snr_db - limits.needed_snr_db - NOTABLE_DB, 0)  # so that no lift follows
    least_total_db = _sum_db(strengths) + (lift_db or -affordable_db)
    # A radio that is far below the rest has a fault, and the others must not follow it down.
    working = strengths > np.quantile(strengths, 0.5, method="higher") - DEAD_DB
    weakest, strongest = strengths[working].min(), strengths.max()
    if not lift_db and strongest - weakest < IMBALANCE_DB:
        return {}
    reach = strengths + headroom
    aim_db = min(reach[working].min(), np.median(strengths[working]) + lift_db)
    while _sum_db(np.minimum(reach, aim_db)) < least_total_db and aim_db < reach.max():
        aim_db += 0.25

    steps = {}
    for radio in np.flatnonzero(working):
        strength = strengths[radio]
        change_db = min(round(aim_db - strength), headroom[radio])
        if lift_db and change_db > 0:
            why = f"The weakest user had an SNR of only {snr_db:.0f} dB."
        elif change_db <= -NOTABLE_DB:
            why = f"It reached the users {strength - weakest:.0f} dB above the weakest BCU radio."
        elif change_db >= NOTABLE_DB:
            why = f"It reached the users {strongest - strength:.0f} dB below the strongest one."
        else:
            continue
        steps[names[radio]] = Step(tx_db[names[radio]] + change_db, why)
    return steps


def _user_steps(trial: Diagnosis, tx_db: Gains, limits: Limits) -> dict[str, Step]:
    """With an uplink: a user's path is as strong one way as the other."""
    paths_db = {
        radio.name: radio.path_db
        for radio in trial.user_radios
        if radio.name in tx_db and radio.path_db is not None
    }
    array_db = max(tx_db[radio.name] for radio in trial.bcu_radios)
    steps = {}
    for name, path_db in paths_db.items():
        lead_db = path_db - min(paths_db.values())
        cut_db = round(float(np.clip(lead_db - UPLINK_SPREAD_DB, 0, MOST_UPLINK_CUT_DB)))
        gain_db = min(array_db - cut_db, limits.highest_tx_db[name])
        if abs(gain_db - tx_db[name]) >= NOTABLE_DB:
            why = f"Its path is {lead_db:.0f} dB stronger than the weakest user's."
            steps[name] = Step(gain_db, why if cut_db else "Its pilots follow the BCUs' gain.")
    return steps


def _changed(steps: Mapping[str, Step], tx_db: Gains) -> dict[str, Step]:
    bounded = {n: Step(float(max(s.gain_db, LOWEST_TX_GAIN_DB)), s.why) for n, s in steps.items()}
    return {name: step for name, step in bounded.items() if step.gain_db != tx_db[name]}


def _sum_db(levels_db: NDArray[np.float64]) -> float:
    return 10 * math.log10(np.sum(10 ** (levels_db / 10)))

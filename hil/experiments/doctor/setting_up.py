"""`hil doctor --write-lab`: finds the rate, the frequency and the gains at which a lab works."""

import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np

from hil.experiments.doctor import band as bands
from hil.experiments.doctor.changes import Change, Draft
from hil.experiments.doctor.clocks import try_separate_clocks
from hil.experiments.doctor.diagnosis import Diagnosis
from hil.experiments.doctor.examination import have_wall_clock, try_the_air
from hil.experiments.doctor.gains import Limits, next_gains
from hil.experiments.doctor.rate import lower_rate
from hil.experiments.doctor.roll_call import call_the_roll, has_uplink, judge_probes, timed
from hil.experiments.doctor.room import needed_snr_db, what_to_change
from hil.experiments.doctor.symptoms import has_fixed_snr
from hil.lab import Lab
from radios.iio import RadioProbe
from radios.iio.board import Board
from radios.iio.probe import on_boards, quiet_boards
from radios.iio.spectrum import power_at, tuning_range_hz
from radios.iio.tuning import rx_gain_range_db, tune
from radios.protocol import RadioError, RadioSettingError

MOST_TRIALS = 10
LISTENING_GAIN_DB = 50  # in every gain table, and high enough to hear the receiver's own noise


def set_up(
    lab: Lab, band: bands.Band | None = None, max_tx_gain_db: float | None = None
) -> tuple[Lab | None, Diagnosis]:
    """The lab with the best settings that were found, and the diagnosis of that lab.

    No radio transmits above `max_tx_gain_db`, or without it above its gain in `lab`. The lab is
    None if the radios could not be tried.
    """
    diagnosis, draft = Diagnosis(lab.backend), Draft(lab)
    highest_db = dict(draft.tx_db)
    if max_tx_gain_db is not None:
        draft.limit("tx_gain_db", (-np.inf, max_tx_gain_db), "--max-tx-gain allows no more.")
        ceilings = dict.fromkeys(highest_db, max_tx_gain_db)
        highest_db = dict(draft.tx_db) if has_fixed_snr(lab) else ceilings
    try:
        if not lab.abilities.has_transmitters:
            probes = _prepare_the_loopback(draft, band)
        elif answers := call_the_roll(lab, diagnosis):
            probes = _prepare_radios(draft, answers, band, diagnosis)
        else:
            return None, diagnosis
        diagnosis = _try_until_settled(draft, probes, highest_db, diagnosis)
    except (RadioError, RadioSettingError) as error:
        diagnosis.add_error(error)
        return None, diagnosis
    diagnosis.changes = draft.changes()
    return draft.lab, diagnosis


def _prepare_the_loopback(draft: Draft, band: bands.Band | None) -> list[RadioProbe]:
    if band:
        rf = draft.lab.rf
        _enter(draft, bands.carriers_in(band, rf.sample_rate), "The loopback has no spectrum.")
    return []


def _prepare_radios(
    draft: Draft, probes: Sequence[RadioProbe], band: bands.Band | None, diagnosis: Diagnosis
) -> list[RadioProbe]:
    """All that can be settled without transmitting."""
    present_hz = draft.lab.rf.center_frequency
    with quiet_boards(draft.lab.radio_specs()) as boards:
        lows, highs = zip(*on_boards(boards, tuning_range_hz), strict=True)
        tunable = max(lows), min(highs)
        if band:
            _enter(draft, bands.carriers_in(band, draft.lab.rf.sample_rate, tunable), "")
        _limit_rx_gains(draft)
        probes = timed(draft.lab, probes, boards)
        worst = max(probes, key=lambda probe: probe.link_load or 0)
        what = f"the link of {worst.spec.name}" + " (by its rating)" * (
            not worst.measured_bytes_per_s
        )
        draft.make(lower_rate(draft.lab.rf.sample_rate, worst.link_load or 0, what))
        if band:
            carriers_hz = bands.carriers_in(band, draft.lab.rf.sample_rate, tunable)
            _listen(draft, boards, present_hz, carriers_hz, diagnosis)
    return probes


def _enter(draft: Draft, carriers_hz: Sequence[float], remark: str) -> None:
    """Move to the middle of the band, unless the lab is in it."""
    if not carriers_hz[0] <= (present_hz := draft.lab.rf.center_frequency) <= carriers_hz[-1]:
        why = f"The old one lies outside the band. {remark}".strip()
        middle_hz = carriers_hz[len(carriers_hz) // 2]
        draft.make(Change("rf.center_frequency", present_hz, middle_hz, why))


def _listen(
    draft: Draft,
    boards: Sequence[Board],
    present_hz: float,
    carriers_hz: list[float],
    diagnosis: Diagnosis,
) -> None:
    """The radios that will receive do the listening, and the one that hears most counts."""
    listeners = [board for board in boards if board.spec.side == "user" or has_uplink(draft.lab)]
    tuning = replace(draft.lab.tuning(), rx_gain_db=LISTENING_GAIN_DB)
    on_boards(boards, Board.mute)
    on_boards(listeners, partial(tune, tuning=tuning, transmits=False, receives=True))

    def loudest_at(hz: float) -> float:
        return max(on_boards(listeners, lambda board: power_at(board, hz, bands.DWELL_S)))

    change, levels = bands.choose_frequency(present_hz, carriers_hz, loudest_at)
    on_boards(listeners, Board.restore_kernel_buffers)
    draft.undo("rf.center_frequency")
    draft.make(change)
    diagnosis.spectrum = [{"frequency_hz": hz, "level_dbfs": level} for hz, level in levels.items()]


def _limit_rx_gains(draft: Draft) -> tuple[float, float]:
    limits_db = rx_gain_range_db(draft.lab.rf.center_frequency)
    draft.limit("rx_gain_db", limits_db, "The chip's gain table ends there at this frequency.")
    return limits_db


def _try_until_settled(
    draft: Draft, probes: list[RadioProbe], highest_db: dict[str, float], before: Diagnosis
) -> Diagnosis:
    """The last trial is always of the lab as it stands."""
    limits = Limits(highest_db, _limit_rx_gains(draft), needed_snr_db(draft.lab))
    first_rate_hz = draft.original.rf.sample_rate
    for trials_left in reversed(range(MOST_TRIALS)):
        lab, diagnosis = draft.lab, deepcopy(before)
        share = lab.rf.sample_rate / first_rate_hz
        now = [replace(p, needed_bytes_per_s=p.needed_bytes_per_s * share) for p in probes]
        judge_probes(now, lab, diagnosis)
        with warnings.catch_warnings(action="ignore"):  # of gains that are about to change
            trial = try_the_air(lab, diagnosis, in_real_time=have_wall_clock(probes))
        if trials_left:
            steps = next_gains(diagnosis, draft.tx_db, draft.rx_db, limits, unheard=trial.unheard)
            draft.take_steps(*steps)
            draft.make(lower_rate(lab.rf.sample_rate, diagnosis.host_load or 0, "this host"))
        if draft.lab == lab:
            break
    diagnosis.faults += what_to_change(lab, trial, diagnosis, limits.rx_db[0])
    try_separate_clocks(lab, diagnosis)
    return diagnosis

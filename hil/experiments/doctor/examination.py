"""The doctor's round: ask the radios, time their links, then try a few frames."""

import time
from dataclasses import dataclass

import numpy as np

from hil.experiments.doctor.clocks import CLOCK_FRAMES, note_clocks, try_separate_clocks
from hil.experiments.doctor.diagnosis import Diagnosis
from hil.experiments.doctor.roll_call import call_the_roll, examine_links
from hil.experiments.doctor.survey import Survey
from hil.experiments.doctor.symptoms import (
    judge_the_air,
    judge_the_errors,
    judge_warnings,
    snrs_by_user,
)
from hil.lab import Lab
from hil.lab.waveform import frame_layout
from hil.link.control.aligner import NotHeardError
from hil.link.session import Session
from hil.results import Result
from radios.iio import RadioProbe
from radios.protocol import RadioError, RadioSettingError

FEWEST_FRAMES = 10
SOUNDINGS_OF_EACH_ANTENNA = 3
TRIAL_KEYS = ("frames_sent", "frames_lost", "bits", "bit_errors", "ber")


@dataclass(frozen=True)
class Trial:
    result: Result
    unheard: bool  # some radio's signal did not arrive


def diagnose(lab: Lab) -> Diagnosis:
    """Check a lab as `hil doctor` does. It transmits briefly, and leaves the radios muted.

    Whatever is wrong with a radio goes into the diagnosis, and is not raised.
    """
    diagnosis = Diagnosis(lab.backend)
    probes: list[RadioProbe] | None = []
    try:
        if lab.abilities.has_transmitters and (probes := call_the_roll(lab, diagnosis)):
            examine_links(lab, probes, diagnosis)
        if probes is not None:
            trial = try_the_air(lab, diagnosis, in_real_time=have_wall_clock(probes))
            judge_the_errors(lab, trial.result, diagnosis)
            try_separate_clocks(lab, diagnosis)
    except (RadioError, RadioSettingError) as error:
        diagnosis.add_error(error)
    return diagnosis


def have_wall_clock(probes: list[RadioProbe]) -> bool:
    """Whether some radio does not wait for the host."""
    return any(probe.identity and not probe.identity.waits for probe in probes)


def try_the_air(lab: Lab, diagnosis: Diagnosis, *, in_real_time: bool) -> Trial:
    """Align, send a few frames, and add what they show. Raises only if the radios do not open."""
    # Even on the loopback, a trial knows nothing but its samples.
    lab = lab.with_settings({"link.csi": "feedback"} if lab.link.csi == "perfect" else {})
    layout, survey, unheard = frame_layout(lab), Survey(lab), False
    frames = max(FEWEST_FRAMES, SOUNDINGS_OF_EACH_ANTENNA * layout.sounding_turns)
    frames = CLOCK_FRAMES if lab.link.clocks == "separate" else frames
    cpu_time = time.thread_time if diagnosis.emulated else time.process_time  # it may be in here
    cpu_s: dict[int, float] = {}  # when each frame had been sent
    try:
        with Session(lab, subscribers=[survey]) as session:
            result = session.send(frames, progress=lambda sent: cpu_s.update({sent: cpu_time()}))
    except RadioError as error:
        if not hasattr(error, "result"):
            raise
        result, unheard = error.result, isinstance(error, NotHeardError)
        diagnosis.add_error(error)

    statuses = {radio["name"]: radio for radio in result.radios}
    diagnosis.bcu_radios += survey.bcu_radios(statuses)
    diagnosis.user_radios += survey.user_radios(statuses)
    note_clocks(lab, result, diagnosis)
    if result.frames_sent:
        diagnosis.trial = {key: getattr(result, key) for key in TRIAL_KEYS}
        unheard |= len(snrs_by_user(diagnosis.user_radios)) < lab.users
    if in_real_time and len(cpu_s) >= FEWEST_FRAMES:
        frame_s = layout.frame_samples / lab.rf.sample_rate
        diagnosis.host_load = float(np.mean(np.diff([*cpu_s.values()])[1:])) / frame_s
    diagnosis.warnings += survey.notes
    judge_warnings([note for note in result.warnings if note not in survey.notes], diagnosis)
    judge_the_air(lab, result, diagnosis)
    return Trial(result, unheard)

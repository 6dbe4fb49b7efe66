"""What the users' samples and soundings say about each radio."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.listener import Arrival
from dsp.frame.header import Header
from dsp.frame.layout import COUNTER_PERIOD
from dsp.receiver.estimation import Sounding
from dsp.receiver.user import UserFrame
from hil.experiments.doctor.diagnosis import BcuRadioHealth, UserRadioHealth
from hil.lab import Lab
from hil.lab.waveform import carrier, frame_layout, radio_antennas
from hil.results import events as e
from radios.meter import Meter

LOWEST_SNR = 1e-4  # far below what a sounding can tell from nothing; keeps decibels finite

UserRadio = tuple[int, int]  # the user, and the radio's place in it
Statuses = Mapping[str, Mapping[str, Any]]  # a result's `radios`, by name


class Survey:
    """A subscriber. It sees what the users receive, and nothing of the air behind it."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self._layout = layout = frame_layout(lab)
        self._radio_of = np.repeat(np.arange(len(layout.radio_antennas)), layout.radio_antennas)
        self._meters = {spec: Meter() for spec in lab.radio_specs() if spec.side == "user"}
        self.notes: Sequence[str] = ()  # of the testbed
        self._arrivals: Sequence[Arrival] = ()  # of every BCU radio's first beacon, or of none
        self._cfos: dict[UserRadio, list[float]] = defaultdict(list)
        self._snr_sums: dict[UserRadio, NDArray[np.float64]] = {}  # (its antennas, BCU antennas)
        self._power_sums: dict[UserRadio, NDArray[np.float64]] = {}  # (BCU antennas,)
        self._soundings: dict[UserRadio, NDArray[np.float64]] = {}  # (BCU antennas,), how many
        self._earlier: dict[tuple[UserRadio, int], tuple[Header, Sounding]] = {}  # by group
        self._rotations = np.zeros(len(layout.radio_antennas), complex)  # summed, as phasors

    def __call__(self, event: e.Event) -> None:
        match event:
            case e.Opened(warnings=warnings):
                self.notes = warnings
            case e.BeaconsHeard(arrivals) if not self._arrivals:
                self._arrivals = arrivals
            case e.Received(user, words):
                edges = list(accumulate(radio_antennas(self._lab, "user", user)))[:-1]
                meters = [meter for spec, meter in self._meters.items() if spec.group == user]
                for meter, own in zip(meters, np.split(words, edges, axis=1), strict=True):
                    meter.add(own)
            case e.FrameFound(user, frame):
                self._add_frame(user, frame)

    def _add_frame(self, user: int, frame: UserFrame) -> None:
        if not frame.intact:
            return
        for index, sounding in frame.soundings.items():
            self._cfos[user, index].append(frame.timings[index].frequency)
            self._add_snr((user, index), frame.header, sounding)
            self._add_rotation((user, index), frame.header, sounding)

    def bcu_radios(self, statuses: Statuses) -> Iterator[BcuRadioHealth]:
        layout, arrivals = self._layout, self._arrivals
        specs = [spec for spec in self._lab.radio_specs() if spec.side == "bcu"]
        snrs = [self._snr(radio) for radio in self._snr_sums]
        heard = np.ma.concatenate(snrs).mean(axis=0) if snrs else np.ma.masked_all(layout.antennas)
        by_radio = np.split(heard, list(accumulate(layout.radio_antennas))[:-1])
        strengths_db = self._strengths_db()
        earliest = min((arrival.delay for arrival in arrivals), default=0.0)
        interval_s = layout.sounding_turns * layout.frame_samples / self._lab.rf.sample_rate
        for number, (spec, rotation) in enumerate(zip(specs, self._rotations, strict=True)):
            yield BcuRadioHealth(
                spec.name,
                self._ppm(arrivals[number].frequency - arrivals[0].frequency) if arrivals else None,
                round(arrivals[number].delay - earliest) if arrivals else None,
                float(np.angle(rotation, deg=True)) / interval_s if rotation else None,
                _decibels(by_radio[number]),
                strengths_db[number] if strengths_db else None,
                statuses[spec.name]["uplink_level_dbfs"],
                statuses[spec.name]["uplink_clipped_samples"],
            )

    def user_radios(self, statuses: Statuses) -> Iterator[UserRadioHealth]:
        for spec, meter in self._meters.items():
            radio = spec.group, spec.index
            offset_ppm = snr_db = path_db = None
            if radio in self._snr_sums:
                # A fast clock hears the carrier too low.
                moved = statuses[spec.name]["lo_offset_hz"] / self._lab.rf.sample_rate
                offset_ppm = -self._ppm(float(np.median(self._cfos[radio])) + moved)
                snr_db = _decibels(self._snr(radio).mean(axis=1) * self._layout.antennas)
                gain_db = self._lab.tuning().of(spec).rx_gain_db
                path_db = float(10 * np.log10(self._powers(radio).sum())) - gain_db
            yield UserRadioHealth(
                spec.name, offset_ppm, meter.level_dbfs(), snr_db, meter.clipped_samples, path_db
            )

    def _add_snr(self, radio: UserRadio, header: Header, sounding: Sounding) -> None:
        antennas, all_antennas = self._layout.sounded_antennas(header.counter), len(self._radio_of)
        powers = (np.abs(sounding.channel[:, : len(antennas)]) ** 2).mean(axis=2)
        sums = self._snr_sums.setdefault(radio, np.zeros((len(powers), all_antennas)))
        sums[:, antennas] += powers / sounding.noise_power
        self._power_sums.setdefault(radio, np.zeros(all_antennas))[antennas] += powers.mean(axis=0)
        self._soundings.setdefault(radio, np.zeros(all_antennas))[antennas] += 1

    def _add_rotation(self, radio: UserRadio, header: Header, new: Sounding) -> None:
        """Each BCU radio's phase rotation against the first, since it was last sounded."""
        turns = self._layout.sounding_turns
        place = radio, header.counter % turns
        earlier, old = self._earlier.get(place, (header, new))
        self._earlier[place] = header, new
        frames_apart = (header.counter - earlier.counter) % COUNTER_PERIOD
        if frames_apart != turns or earlier.epoch != header.epoch:
            return
        antennas = self._layout.sounded_antennas(header.counter)
        changes = (old.channel.conj() * new.channel).sum(axis=0)[: len(antennas)] / new.noise_power
        # The user's own phase and timing have moved too, alike for all radios on one subcarrier.
        common = np.angle(changes[self._radio_of[antennas] == 0].sum(axis=0))
        np.add.at(self._rotations, self._radio_of[antennas], changes @ np.exp(-1j * common))

    def _strengths_db(self) -> list[float] | None:
        """Each user's radio counts alike, however near it stands."""
        shares = [(powers := self._powers(radio)) / powers.mean() for radio in self._power_sums]
        if not shares:
            return None
        sums = np.bincount(self._radio_of, np.mean(shares, axis=0))
        return _decibels(sums / self._layout.radio_antennas)

    def _powers(self, radio: UserRadio) -> NDArray[np.float64]:
        """(BCU antennas,), in the units of the radio's converter."""
        return self._power_sums[radio] / np.maximum(self._soundings[radio], 1)

    def _snr(self, radio: UserRadio) -> np.ma.MaskedArray:
        """(its antennas, BCU antennas), masked where no sounding has come."""
        return self._snr_sums[radio] / np.ma.masked_equal(self._soundings[radio], 0)

    def _ppm(self, frequency: float) -> float:
        return float(frequency / carrier(self._lab) * 1e6)


def _decibels(snrs: NDArray[np.float64]) -> list[float] | None:
    return None if np.ma.is_masked(snrs) else (10 * np.log10(np.maximum(snrs, LOWEST_SNR))).tolist()

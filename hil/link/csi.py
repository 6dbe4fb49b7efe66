"""The three ways in which BCUs come by their channel. Each lasts for one alignment."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hil.lab import Lab
from hil.link.array import Array
from hil.link.feedback import Feedback
from hil.link.streams import Streams
from hil.link.uplink import HEARD_SIGMAS, Heard
from radios.loopback import Loopback

# Uplink pilots that fall to this share of their significance have slipped out of their place.
COLLAPSED = 0.05
CLEARLY_HEARD = 100  # significance from which noise cannot explain a collapse or a poor fit
POOR_COHERENCE = 0.7


class UplinkLostError(Exception):
    """A user's transmit stream or a BCU's receive stream has slipped."""


class ChannelSource(Protocol):
    def design(self, overdue: bool) -> bool:
        """Have the array design new weights, if there is a new channel to design them from.

        When `overdue`, users that are still silent are left out rather than waited for.
        """


class PerfectCsi:
    """The loopback's own channel, for comparison."""

    def __init__(self, lab: Lab, streams: Streams, loopback: Loopback) -> None:
        self._streams = streams
        self._loopback = loopback
        self._edges = np.cumsum(lab.bcu_sizes)[:-1]

    def design(self, overdue: bool) -> bool:
        streams = self._streams
        channel = self._loopback.true_channel(streams.layout.data_frequencies, streams.shifts)
        parts = np.split(channel.transpose(1, 2, 0), self._edges, axis=1)
        streams.array.design(dict(enumerate(parts)))
        return True


class FeedbackCsi:
    """Users estimate the downlink, and each BCU is told the part of its own antennas."""

    def __init__(self, array: Array, feedback: Feedback) -> None:
        self._array = array
        self._feedback = feedback
        self._used_reports = 0

    def design(self, overdue: bool) -> bool:
        feedback = self._feedback
        if feedback.reports == self._used_reports or not (overdue or feedback.reported.all()):
            return False
        self._used_reports = feedback.reports
        self._array.design({index: part for index, (_, part) in feedback.by_bcu(0).items()})
        return True


class ReciprocityCsi:
    """Each BCU estimates the uplink itself. Feedback is used once, to calibrate."""

    def __init__(
        self, lab: Lab, array: Array, feedback: Feedback, poorly_calibrated: set[str]
    ) -> None:
        self._lab = lab
        self._array = array
        self._feedback = feedback
        self._poorly_calibrated = poorly_calibrated
        self._uncalibrated = set(range(len(feedback.reported)) if lab.link.calibrate else ())
        self._first: NDArray[np.float64] | None = None
        self._used_counter: int | None = None

    def design(self, overdue: bool) -> bool:
        heard = _latest_for_all(self._array.uplink_heard())
        if heard is None or heard.counter == self._used_counter:
            return False
        self._used_counter = heard.counter
        if not self._users_are_there(heard.significance, overdue):
            return False
        for turn in sorted(self._uncalibrated):
            reported = self._feedback.reported[turn]
            if reported.all() or (overdue and reported.any()):
                self._calibrate(turn, heard.counter)
        if self._uncalibrated:
            return False
        self._array.design_from_uplink(heard.counter)
        return True

    def _users_are_there(self, significance: NDArray[np.float64], overdue: bool) -> bool:
        """`significance` is (BCU radios, user antennas)."""
        by_user = significance.reshape(len(significance), self._lab.users, -1)
        users = by_user.sum(axis=(0, 2)) / np.sqrt(by_user[:, 0].size)
        both_ends = np.r_[significance.mean(axis=0), significance.mean(axis=1)]
        if self._first is None:
            present = users > HEARD_SIGMAS
            if not (present.all() or (overdue and present.any())):
                return False
            self._first = both_ends
        if (
            (self._first > HEARD_SIGMAS) & (both_ends < np.minimum(COLLAPSED * self._first, 4))
        ).any():
            raise UplinkLostError
        return True

    def _calibrate(self, turn: int, counter: int) -> None:
        soundings = self._feedback.by_bcu(turn)
        first_radio = soundings[0][1][:, : self._lab.radio_specs()[0].antennas]
        users = self._array.measure_users({0: first_radio}, counter)[0]
        self._array.traffic.count_calibration(users.size)
        self._uncalibrated.remove(turn)
        for index, coherence in self._array.calibrate(soundings, counter, users).items():
            antennas = soundings[index][0]
            clear = self._feedback.significance[antennas + sum(self._lab.bcu_sizes[:index])]
            for antenna in antennas[(coherence < POOR_COHERENCE) & (clear > CLEARLY_HEARD)]:
                self._poorly_calibrated.add(f"antenna {antenna} of bcu[{index}]")


def _latest_for_all(heard: dict[int, list[Heard]]) -> Heard | None:
    """A user's phase is new in every frame, so all BCUs must design from the same one."""
    by_counter = [{one.counter: one.significance for one in frames} for frames in heard.values()]
    for counter in reversed(by_counter[0]):
        if all(counter in frames for frames in by_counter):
            return Heard(counter, np.concatenate([frames[counter] for frames in by_counter]))
    return None

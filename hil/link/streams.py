"""Keeps all sample streams in step."""

from collections.abc import Callable, Sequence

import numpy as np

from dsp.frame.header import Header
from dsp.frame.layout import FrameLayout
from dsp.frame.payload import payload_labels
from dsp.receiver.user import UserFrame
from hil.link.array import Array
from hil.link.user import User
from radios.protocol import RadioError

BLOCK = 16384  # samples of beacon or silence that are written at a time
SLOWEST_CLOCK = 3e-4  # against the array's; far beyond any crystal
REMEMBERED_FRAMES = 4096  # more than can be on their way


class Streams:
    """Whatever the array sends, as much is then read from every receiver, a fixed lead behind.

    A user's clock runs free, so its share is corrected by where it really finds the frames.
    While it finds none, it is taken to be slow: waiting for it would starve the transmitters.
    """

    def __init__(
        self, layout: FrameLayout, array: Array, users: Sequence[User], lead_samples: int
    ) -> None:
        self.layout = layout
        self.array = array
        self.users = users
        self.lead_samples = lead_samples
        self.on_frame: Callable[[User, UserFrame], None] = lambda user, frame: None
        self.written = 0
        self.shifts = np.zeros(len(layout.radio_antennas), np.int64)  # silence put into each radio
        self._array_received = 0
        self._frame_starts: dict[int, int] = {}
        self._first_lags: dict[tuple[int, int], float] = {}
        self._drifts = [0] * len(users)
        self._drift_times = [0] * len(users)  # what had been written when each was measured

    def send_frame(self, header: Header) -> None:
        labels = None
        if header.has_payload:
            labels = payload_labels(self.layout, header.payload_number, range(self.layout.streams))
        self._frame_starts[header.counter] = self.written
        if len(self._frame_starts) > REMEMBERED_FRAMES:
            del self._frame_starts[next(iter(self._frame_starts))]
        self.array.send_frame(header, labels)
        self._advance(self.layout.frame_samples)

    def send_beacons(self, samples: int) -> None:
        for count in _blocks(samples):
            self.array.send_beacons(count)
            self._advance(count)

    def send_silence(self, samples: int, *, user_beacons: bool = False) -> None:
        for count in _blocks(samples):
            self.array.send_silence([count] * len(self.shifts))
            self._advance(count, user_beacons)

    def delay_radios(self, samples: Sequence[int]) -> None:
        """Put this much silence into each BCU radio's stream."""
        self.shifts += samples
        for done in range(0, max(samples), BLOCK):
            counts = [min(BLOCK, max(0, total - done)) for total in samples]
            self.array.send_silence(counts)
            self._advance(max(counts))

    def most_gaps(self) -> tuple[str, int]:
        """The radio with the most underflows and overflows, and their number."""
        radios = [status for bcu in self.array.status().values() for status in bcu.radios]
        radios += [radio.status() for user in self.users for radio in user.radios]
        gaps = {status.name: status.underflows + status.overflows for status in radios}
        return max(gaps.items(), key=lambda item: item[1])

    def require_fewer_gaps(self, gaps: int) -> None:
        """Call when something has failed: this many gaps in one stream are then the cause."""
        name, found = self.most_gaps()
        if found >= gaps:
            raise RadioError(
                f"the radios keep falling out of step: the stream of {name} had {found} "
                "gaps. The host or a link is too slow for gapless streams: lower rf.sample_rate."
            )

    def _advance(self, samples: int, user_beacons: bool = False) -> None:
        self.written += samples
        for user in self.users:
            due = self.written + self._drifts[user.index] - user.radios[0].written
            user.transmit(max(0, due), user_beacons)
        due = self.written - self.lead_samples
        if self.layout.uplink_antennas and due > self._array_received:
            self.array.receive(due - self._array_received)
            self._array_received = due
        for user in self.users:
            doubt = int(SLOWEST_CLOCK * (self.written - self._drift_times[user.index]))
            if (count := due + self._drifts[user.index] - doubt - user.radios[0].received) > 0:
                for frame in user.receive(count):
                    self._follow_drift(user.index, frame)
                    self.on_frame(user, frame)

    def _follow_drift(self, user: int, frame: UserFrame) -> None:
        if frame.intact and frame.header.counter in self._frame_starts:
            drifts = []
            for radio, timing in frame.timings.items():
                lag = timing.start - self._frame_starts[frame.header.counter]
                first = self._first_lags.setdefault((user, radio), lag - self._drifts[user])
                drifts.append(lag - first)
            self._drifts[user], self._drift_times[user] = round(min(drifts)), self.written


def _blocks(samples: int) -> list[int]:
    return [min(BLOCK, samples - done) for done in range(0, samples, BLOCK)]

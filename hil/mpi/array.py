"""The whole array, as rank 0 sees it: its own BCU, and the others through calls."""

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.beacon import Beacons
from dsp.frame.header import Header
from hil.link.array import Array, BcuStatus
from hil.link.bcu import Responses
from hil.link.counted_radio import CountedRadio
from hil.link.uplink import Heard
from hil.mpi.bus import MpiBus
from hil.mpi.calls import Call, Carried, Parting, Plan
from hil.mpi.group import Group
from hil.waveform import frame_layout
from radios.protocol import Radio


class ArrayOfRanks(Array):
    """Each method sets the followers to work, does the same for BCU 0, and merges the answers."""

    def __init__(
        self,
        plan: Plan,
        group: Group,
        own_radios: Sequence[CountedRadio],
        their_radios: Mapping[int, Sequence[Radio]],
    ) -> None:
        """`their_radios`, by BCU, take the followers' samples if the plan asks for them."""
        self._mpi_bus = MpiBus(group)
        super().__init__(plan.lab, frame_layout(plan.lab), own_radios, self._mpi_bus)
        self.traffic.measured = group.meter.summary
        self.partings: dict[int, Parting] = {}  # by BCU, once the run is over
        self._plan = plan
        self._group = group
        self._their_radios = their_radios
        self._holds_the_air = plan.lab.backend == "loopback"

    # Streams

    def send_frame(self, header: Header, labels: NDArray[np.uint8] | None) -> None:
        self._call("send_frame", header, None if labels is None else Carried("symbols"))
        if labels is not None:
            self._mpi_bus.broadcast("symbols", labels)
        super().send_frame(header, labels)
        self._collect_samples()

    def send_silence(self, samples: Sequence[int]) -> None:
        self._call("send_silence", samples)
        super().send_silence(samples)
        self._collect_samples()

    def send_beacons(self, samples: int) -> None:
        self._call("send_beacons", samples)
        super().send_beacons(samples)
        self._collect_samples()

    def receive(self, samples: int) -> None:
        self._call("receive", samples)
        if self._holds_the_air:
            self._scatter("air", lambda bcu: [r.read(samples) for r in self._their_radios[bcu]])
        super().receive(samples)

    # Alignment

    def expect(self, beacons: Beacons | None, longest_record: int = 0) -> None:
        self._call("expect", beacons, longest_record)
        super().expect(beacons, longest_record)

    def hear_own_beacons(self, samples: int) -> dict[int, list[int]]:
        self._call("hear_own_beacons", samples)
        return self._merged(super().hear_own_beacons(samples))

    # Channel and weights

    def design(self, channels: Mapping[int, Responses]) -> None:
        self._call("design", Carried("feedback"))
        self._feed_back(channels)
        super().design(channels)

    def design_from_uplink(self, counter: int) -> None:
        self._call("design_from_uplink", counter)
        super().design_from_uplink(counter)

    def uplink_heard(self) -> dict[int, list[Heard]]:
        self._call("uplink_heard")
        return self._merged(super().uplink_heard())

    def measure_users(
        self, downlinks: Mapping[int, Responses], counter: int
    ) -> dict[int, NDArray[np.float64]]:
        self._call("measure_users", Carried("feedback"), counter)
        self._feed_back(downlinks)
        return self._merged(super().measure_users(downlinks, counter))

    def calibrate(
        self,
        soundings: Mapping[int, tuple[NDArray[np.int64], Responses]],
        counter: int,
        users: NDArray[np.float64],
    ) -> dict[int, NDArray[np.float64]]:
        self._call("calibrate", Carried("feedback"), counter, Carried("calibration"))
        self._feed_back(soundings)
        self._mpi_bus.broadcast("calibration", users)
        return self._merged(super().calibrate(soundings, counter, users))

    # For the record

    def channels(self) -> dict[int, Responses | None]:
        return super().channels() | {bcu: last.channel for bcu, last in self.partings.items()}

    def status(self) -> dict[int, BcuStatus]:
        statuses = super().status()
        for bcu, parting in self.partings.items():
            if (status := parting.status) and self._holds_the_air:
                status = replace(status, radios=[r.status() for r in self._their_radios[bcu]])
            if status:
                statuses[bcu] = status
        return statuses

    def _call(self, method: str, *arguments: Any) -> None:
        self._group.broadcast("control", pickle.dumps(Call(method, arguments)))

    def _feed_back(self, by_bcu: Mapping[int, Any]) -> None:
        """Each BCU gets its own entry, and no other."""
        self._scatter("feedback", lambda bcu: {bcu: by_bcu[bcu]} if bcu in by_bcu else {})

    def _scatter(self, kind: str, share_of: Callable[[int], Any]) -> None:
        shares = [pickle.dumps(share_of(bcu)) for bcu in range(1, self._group.size)]
        self._group.scatter(kind, [b"", *shares])

    def _merged(self, own: dict[int, Any]) -> dict[int, Any]:
        for answer in self._group.gather("control")[1:]:
            own |= pickle.loads(answer)
        return own

    def _collect_samples(self) -> None:
        if not self._plan.wants_samples:
            return
        for bcu, sent in enumerate(self._group.gather(self._plan.samples_kind)[1:], start=1):
            for radio, words in zip(self._their_radios[bcu], pickle.loads(sent), strict=True):
                radio.write(words)

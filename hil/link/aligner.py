"""Brings BCU radios that started at unknown times inside the cyclic prefix."""

from dataclasses import dataclass, replace

import numpy as np

from dsp.alignment.listener import Arrival
from hil.lab import Lab
from hil.link.looks import Looks
from hil.link.streams import Streams
from radios.protocol import RadioError

MOST_LISTENERS = 4  # user radios consulted in one look
LISTENERS_PER_SEARCH = 4  # that find their carriers in the time of one search
CLOCK_SIGMAS = 6
CLOCK_TOLERANCE_HZ = 5.0  # what phase noise can feign in one record
FASTEST_DOPPLER_HZ = 100.0  # a smaller difference may come from motion instead


class NotHeardError(RadioError):
    """Beacons did not arrive. On the loopback, that is a matter of SNR and no fault of a radio."""


@dataclass(frozen=True)
class Alignment:
    lateness: list[int]  # samples by which each radio came after the earliest, before the shift
    latency: int  # the most samples that it can take from writing a signal to reading it


class Aligner:
    def __init__(self, lab: Lab, streams: Streams) -> None:
        self._lab = lab
        self._streams = streams
        self._names = [spec.name for spec in lab.radio_specs() if spec.side == "bcu"]
        self._looks = Looks(lab, streams)
        # The loopback's radios start within its lead. Only a slip can make one later.
        self._patient = lab.backend != "loopback"
        self._latency = 0

    def align(self) -> Alignment:
        """Send beacons until all are heard, then delay each radio to match the latest."""
        streams = self._streams
        if streams.layout.uplink_antennas:
            self._time_users()
        arrivals = self.measure()
        self._patient = True
        delays = np.array([arrival.delay for arrival in arrivals])
        lateness = np.rint(delays - delays.min()).astype(int)
        streams.delay_radios((lateness.max() - lateness).tolist())
        return Alignment(lateness.tolist(), self._latency)

    def measure(self, *, require_one_clock: bool = True) -> list[Arrival]:
        """Return every BCU radio's arrival, as one user hears it. Nothing is shifted."""
        streams = self._streams
        arrivals: dict[int, Arrival] = {}
        complaint = None
        deaf: list[int] = []
        for sent in self._looks.take("bcu", self._patient):
            self._latency, arrivals = sent, self._hear(sent)
            earlier, complaint = complaint, require_one_clock and self._clock_complaint(arrivals)
            if complaint and earlier:  # one look alone may have caught the beacons' onset
                raise RadioError(complaint)
            if complaint or len(arrivals) < len(self._names):
                continue
            if streams.layout.uplink_antennas:
                deaf = [radio for radio in arrivals if not self._hears_itself(radio)]
            if not deaf:
                self._looks.forget()
                return [arrivals[radio] for radio in range(len(self._names))]
        if complaint:
            raise RadioError(complaint)
        if len(arrivals) == len(self._names):
            raise _cannot_hear_itself([self._names[radio] for radio in deaf])
        raise self._not_heard(arrivals)

    def _hears_itself(self, radio: int) -> bool:
        heard = all(self._streams.array.hear_own_beacon(radio).values())
        self._looks.make_up_for_a_search()
        return heard

    def _time_users(self) -> None:
        """Each user radio learns where its transmit stream lies in its receive stream."""
        deaf = {radio: user for user in self._streams.users for radio in user.radios}
        for _ in self._looks.take("user", self._patient):
            for radio in list(deaf):
                if (latency := radio.own_latency()) is not None:
                    deaf.pop(radio).own_latencies[radio.number] = latency
                self._looks.make_up_for_a_search()
            if not deaf:
                return
        raise _cannot_hear_itself([radio.spec.name for radio in deaf])

    def _hear(self, sent: int) -> dict[int, Arrival]:
        """Ask the user radios that hear best. A radio that two of them hear ties their clocks."""
        listeners = []
        for user in self._streams.users:
            for receiver in user.radios:
                listeners.append(receiver.listen(sent))
                if len(listeners) % LISTENERS_PER_SEARCH == 0:
                    self._looks.make_up_for_a_search()
        listeners.sort(key=lambda listener: -listener.strength)
        arrivals: dict[int, Arrival] = {}
        for listener in listeners[:MOST_LISTENERS]:
            missing = [radio for radio in range(len(self._names)) if radio not in arrivals]
            if not missing:
                break
            bridges = sorted(arrivals, key=lambda radio: -arrivals[radio].snr)[:MOST_LISTENERS]
            heard = listener.hear([*bridges, *missing], self._looks.make_up_for_a_search)
            bridge = next((radio for radio in [*bridges, *heard] if radio in heard), None)
            if bridge is None or (arrivals and bridge not in arrivals):
                continue
            here = heard[bridge]
            known = arrivals.get(bridge, replace(here, delay=0.0))
            for radio in heard.keys() - arrivals.keys():
                one = heard[radio]
                errors = one.frequency_error, here.frequency_error, known.frequency_error
                arrivals[radio] = Arrival(
                    known.delay + one.delay - here.delay,
                    known.frequency + one.frequency - here.frequency,
                    float(np.linalg.norm(errors if bridges else errors[0])),
                    one.snr,
                )
        return arrivals

    def _clock_complaint(self, arrivals: dict[int, Arrival]) -> str | None:
        if not arrivals:
            return None
        rate, carrier_hz = self._lab.rf.sample_rate, self._lab.rf.center_frequency
        doubts = {radio: CLOCK_SIGMAS * one.frequency_error for radio, one in arrivals.items()}
        fast = max(arrivals, key=lambda radio: arrivals[radio].frequency - doubts[radio])
        slow = min(arrivals, key=lambda radio: arrivals[radio].frequency + doubts[radio])
        apart_hz = (arrivals[fast].frequency - arrivals[slow].frequency) * rate
        if apart_hz < (doubts[fast] + doubts[slow]) * rate + CLOCK_TOLERANCE_HZ:
            return None
        first, second = (self._names[radio] for radio in sorted((slow, fast)))
        cure = "Feed all BCU radios from one reference, and give them the same xo_correction."
        if self._lab.backend == "loopback":
            cure = "Joint precoding needs one clock: set air.bcu_clock_ppm = 0."
        if apart_hz < FASTEST_DOPPLER_HZ:
            cure += " If they do share one, something in the room moves too fast for feedback."
        return (
            f"{first} and {second} do not share a clock: {apart_hz / carrier_hz * 1e6:.3g} ppm "
            f"apart, which is {apart_hz:.0f} Hz at the carrier. {cure}"
        )

    def _not_heard(self, arrivals: dict[int, Arrival]) -> NotHeardError:
        missing = [name for radio, name in enumerate(self._names) if radio not in arrivals]
        cure = (
            "Check antennas and cables, raise rf.tx_gain_db or rf.rx_gain_db, or raise "
            "receiver.max_offset_ppm if a clock is far off."
        )
        if self._lab.backend == "loopback":
            cure = "Raise air.snr_db, or receiver.max_offset_ppm if a clock is far off."
        whom = _listed(missing) if arrivals else "any BCU radio"
        return NotHeardError(f"no user hears the beacon of {whom}. {cure}")


def _cannot_hear_itself(names: list[str]) -> NotHeardError:
    return NotHeardError(
        f"{_listed(names)} cannot hear its own beacon, so its uplink cannot be timed. Reciprocity "
        "needs each transmitter and its receiver on one antenna: check the circulators, or use "
        'link.csi = "feedback".'
    )


def _listed(names: list[str]) -> str:
    return ", ".join(names[:4]) + (f" and {len(names) - 4} more" if len(names) > 4 else "")

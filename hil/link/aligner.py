"""Brings BCU radios that started at unknown times inside the cyclic prefix."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from dsp.alignment.beacon import Beacons
from dsp.alignment.listener import Arrival
from hil.lab import Lab
from hil.link.streams import Streams
from radios.protocol import RadioError, Side

SHORTEST_RECORD = 16384  # samples; finds one radio among four down to about -20 dB
RECORD_PER_RADIO = 256
RECORD_GROWTH = (1, 2, 4)  # from look to look at the same beacons
PERIOD_GROWTH = 4  # from beacons to beacons, for a radio that is later than the last were long
LATEST_S = 1.0  # the latest that a radio may be
MOST_LISTENERS = 4  # user radios consulted in one look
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
        self._record = _power_of_two(max(SHORTEST_RECORD, RECORD_PER_RADIO * len(self._names)))
        self._longest_record = RECORD_GROWTH[-1] * self._record
        self._count = 0
        self._sent = 0  # samples of the current beacons
        self._aligned_before = False

    def align(self) -> Alignment:
        """Send beacons until all are heard, then delay each radio to match the latest."""
        streams = self._streams
        if streams.layout.uplink_antennas:
            self._time_users()
        arrivals = self.measure()
        self._aligned_before = True
        delays = np.array([arrival.delay for arrival in arrivals])
        lateness = np.rint(delays - delays.min()).astype(int)
        latency = self._sent
        streams.delay_radios((lateness.max() - lateness).tolist())
        return Alignment(lateness.tolist(), latency)

    def measure(self, *, require_one_clock: bool = True) -> list[Arrival]:
        """Return every BCU radio's arrival, as one user hears it. Nothing is shifted."""
        streams = self._streams
        arrivals: dict[int, Arrival] = {}
        complaint = None
        deaf: list[int] = []
        for record in self._looks("bcu"):
            arrivals = self._hear(record)
            earlier, complaint = complaint, require_one_clock and self._clock_complaint(arrivals)
            if complaint and earlier:  # one look alone may have caught the beacons' onset
                raise RadioError(complaint)
            if complaint or len(arrivals) < len(self._names):
                continue
            if streams.layout.uplink_antennas:
                deaf = [n for some in streams.array.hear_own_beacons(record).values() for n in some]
            if not deaf:
                self._expect(None)
                return [arrivals[radio] for radio in range(len(self._names))]
        if complaint:
            raise RadioError(complaint)
        if len(arrivals) == len(self._names):
            raise _cannot_hear_itself([self._names[radio] for radio in deaf])
        raise self._not_heard(arrivals)

    def _time_users(self) -> None:
        """Each user radio learns where its transmit stream lies in its receive stream."""
        deaf = [(user, radio) for user in self._streams.users for radio in user.radios]
        for record in self._looks("user"):
            latencies = [radio.own_latency(record) for _, radio in deaf]
            for (user, radio), latency in zip(deaf, latencies, strict=True):
                if latency is not None:
                    user.own_latencies[radio.number] = latency
            deaf = [one for one, latency in zip(deaf, latencies, strict=True) if latency is None]
            if not deaf:
                return
        raise _cannot_hear_itself([radio.spec.name for _, radio in deaf])

    def _expect(self, beacons: Beacons | None) -> None:
        self._streams.array.expect(beacons, self._longest_record)
        for user in self._streams.users:
            for radio in user.radios:
                radio.expect(beacons, self._longest_record)

    def _looks(self, side: Side) -> Iterator[int]:
        """Keep one side's beacons going, and yield the length of each new record."""
        streams, lead = self._streams, self._streams.lead_samples
        period = _power_of_two(2 * lead + self._longest_record)
        # The loopback's radios start within its lead. Only a slip can make one later.
        patient = self._lab.backend != "loopback" or self._aligned_before
        while True:
            self._count += 1
            self._expect(Beacons(streams.layout, period, f"{side}{self._count}"))
            self._sent = 0
            records = [growth * self._record for growth in RECORD_GROWTH]
            ends = [*(lead * 3 // 2 + end for end in accumulate(records[:-1])), period]
            for record, end in zip(records, ends, strict=True):
                if side == "user":
                    streams.send_silence(end - self._sent, user_beacons=True)
                else:
                    streams.send_beacons(end - self._sent)
                self._sent = end
                yield record
            if not patient or period >= LATEST_S * self._lab.rf.sample_rate:
                return
            period *= PERIOD_GROWTH

    def _hear(self, record: int) -> dict[int, Arrival]:
        """Ask the user radios that hear best. A radio that two of them hear ties their clocks."""
        radios = [radio for user in self._streams.users for radio in user.radios]
        listeners = sorted(
            (radio.listen(record, self._sent) for radio in radios), key=lambda one: -one.strength
        )
        arrivals: dict[int, Arrival] = {}
        for listener in listeners[:MOST_LISTENERS]:
            missing = [radio for radio in range(len(self._names)) if radio not in arrivals]
            if not missing:
                break
            bridges = sorted(arrivals, key=lambda radio: -arrivals[radio].snr)[:MOST_LISTENERS]
            heard = listener.hear([*bridges, *missing])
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


def _power_of_two(least: float) -> int:
    return 1 << (int(np.ceil(least)) - 1).bit_length()

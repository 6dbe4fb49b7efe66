"""Puts beacons on the air, and keeps the streams alive while a record of them is searched."""

from collections.abc import Iterator

import numpy as np

from dsp.alignment.beacon import Beacons
from hil.lab import Lab
from hil.link.streams import Streams
from radios.protocol import Side

SHORTEST_RECORD = 16384  # samples; finds one radio among four down to about -20 dB
RECORD_PER_RADIO = 256
RECORD_GROWTH = (1, 2, 4)  # from look to look
PERIOD_GROWTH = 4  # after those looks, for a radio that is later than the beacons were long
HOPELESS_GAPS = 12  # in one stream during one alignment; longer looks would only add more
LATEST_S = 1.0  # the latest that a radio may be
# Twice what one search of a two-antenna record took on a server core, for each sample of the
# period. Measuring it instead would make the streams, and so the result, depend on the machine.
SEARCH_S_PER_SAMPLE = 1.2e-7


class Looks:
    def __init__(self, lab: Lab, streams: Streams) -> None:
        self._lab = lab
        self._streams = streams
        radios = len(streams.layout.radio_antennas)
        self._record = _power_of_two(max(SHORTEST_RECORD, RECORD_PER_RADIO * radios))
        self._count = self._period = 0

    def take(self, side: Side, patient: bool) -> Iterator[int]:
        """Have every receiver hold ever longer records of one side's beacons.

        Yields for each how many samples of the beacons had been sent. Unless `patient`, radios
        are looked for within the testbed's lead only.
        """
        streams, lead = self._streams, self._streams.lead_samples
        records = [growth * self._record for growth in RECORD_GROWTH]
        known_gaps = streams.most_gaps()[1]
        self._period = _power_of_two(2 * lead + records[-1])
        while True:
            for record in records:
                self._count += 1
                self._expect(Beacons(streams.layout, self._period, f"{side}{self._count}"), record)
                sent = self._period if record == records[-1] else lead * 3 // 2 + record
                if side == "user":
                    streams.send_silence(sent, user_beacons=True)
                else:
                    streams.send_beacons(sent)
                streams.array.hold()
                for user in streams.users:
                    for radio in user.radios:
                        radio.hold()
                yield sent
                streams.require_fewer_gaps(known_gaps + HOPELESS_GAPS)
            if not patient or self._period >= LATEST_S * self._lab.rf.sample_rate:
                return
            self._period *= PERIOD_GROWTH

    def make_up_for_a_search(self) -> None:
        """Real radios ran on meanwhile. Left to run dry, they would spoil what was measured."""
        if self._lab.backend != "loopback":
            seconds = SEARCH_S_PER_SAMPLE * self._period
            self._streams.send_silence(round(seconds * self._lab.rf.sample_rate))

    def forget(self) -> None:
        self._expect(None, 0)

    def _expect(self, beacons: Beacons | None, record: int) -> None:
        self._streams.array.expect(beacons, record)
        for user in self._streams.users:
            for radio in user.radios:
                radio.expect(beacons, record)


def _power_of_two(least: float) -> int:
    return 1 << (int(np.ceil(least)) - 1).bit_length()

"""A radio whose samples are counted, and which can send and hear beacons."""

from collections import deque

import numpy as np

from dsp.alignment.beacon import Beacons
from dsp.alignment.listener import BeaconListener
from dsp.frame.modulator import from_words
from hil.lab import Lab
from hil.waveform import carrier, receiver_settings
from radios.protocol import Radio, Words


class CountedRadio:
    """A radio, with the position in each of its streams."""

    def __init__(self, lab: Lab, radio: Radio, number: int) -> None:
        """`number` is the radio's place among those of its side."""
        self.spec = radio.spec
        self.number = number
        self.written = self.received = 0
        self.status = radio.status
        self._lab = lab
        self._radio = radio
        self._beacons: Beacons | None = None
        self._beacon: Words | None = None
        self._beacon_start = self._longest_record = 0
        self._heard: deque[Words] = deque()

    def write(self, words: Words) -> None:
        self._radio.write(words)
        self.written += len(words)

    def read(self, samples: int) -> Words:
        words = self._radio.read(samples)
        self.received += samples
        if self._beacons is not None:
            self._heard.append(words)
            while sum(map(len, self._heard)) - len(self._heard[0]) >= self._longest_record:
                self._heard.popleft()
        return words

    def send_silence(self, samples: int) -> None:
        if samples:
            self.write(np.zeros((samples, self.spec.antennas, 2), np.int16))

    def expect(self, beacons: Beacons | None, longest_record: int = 0) -> None:
        """Begin an alignment with `beacons`, or end it with None."""
        self._longest_record = longest_record
        self._beacons, self._beacon, self._beacon_start = beacons, None, self.written
        self._heard.clear()

    def send_beacon(self, samples: int) -> None:
        assert self._beacons is not None
        if self._beacon is None:
            backoff_db = self._lab.ofdm.backoff_db
            self._beacon = self._beacons.words(self.number, self.spec.antennas, backoff_db)
        sent = self.written - self._beacon_start
        self.write(self._beacon.take(np.arange(sent, sent + samples), axis=0, mode="wrap"))

    def listen(self, samples: int, sent: int) -> BeaconListener:
        """Look at the last `samples` that were received, `sent` samples into the beacons."""
        assert self._beacons is not None
        record = from_words(np.concatenate(self._heard)[-samples:])
        reach = receiver_settings(self._lab).max_frequency
        return BeaconListener(self._beacons, record, sent, reach, carrier(self._lab))

    def own_latency(self, samples: int) -> float | None:
        """Listen for the radio's own beacon, which leaks into its receiver.

        Returns the n for which sample m is sent as sample m + n is received.
        """
        assert self._beacons is not None
        arrival = (
            self.listen(samples, self.written - self._beacon_start)
            .hear([self.number])
            .get(self.number)
        )
        if arrival is None:
            return None
        return self.received - samples + arrival.delay - self._beacon_start

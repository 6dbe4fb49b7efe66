"""The closed loop: align the radios, send frames for as long as they stay aligned, and repeat."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from dsp.frame.header import EPOCHS, Header
from dsp.frame.layout import COUNTER_PERIOD
from dsp.receiver.user import FIRST_PATIENCE, UserFrame
from hil.lab import Lab
from hil.link.aligner import Aligner, Alignment, NotHeardError
from hil.link.csi import ChannelSource, FeedbackCsi, PerfectCsi, ReciprocityCsi, UplinkLostError
from hil.link.feedback import Feedback
from hil.link.findings import Findings
from hil.link.streams import Streams
from hil.link.user import User
from hil.results import Slip
from radios.loopback import Loopback
from radios.protocol import RadioError, Testbed

SPARE_FRAMES = 4  # beyond the measured latency, before a frame that has not come is overdue
MOST_FUTILE_ALIGNMENTS = 3  # in a row
MOVED_SAMPLES = 2  # less than this is the rounding of the last shift, and noise
PRESENT_SIGMAS = 4  # above noise alone, for a radio in its first sounding


class Link:
    def __init__(self, lab: Lab, testbed: Testbed, streams: Streams) -> None:
        self._lab = lab
        self._testbed = testbed
        self._streams = streams
        self._aligner = Aligner(lab, streams)
        self._names = [spec.name for spec in lab.radio_specs() if spec.side == "bcu"]
        self.findings = Findings(lab)
        self.slips: list[Slip] = []
        self.payloads_sent = 0
        self._last_payload_end = 0
        self._counter = 0
        self._epoch = -1
        self._patience = SPARE_FRAMES  # frames
        self._feedback = Feedback(lab, streams.layout)
        self._slipped = False
        self._frames_unanswered = 0
        self._last_counters: dict[int, int] = {}
        self._first_payload = 0  # of this alignment
        streams.on_frame = self._hear

    def run(self, progress: Callable[[int], None]) -> None:
        """Send every frame of the lab. Raises RadioError if the link cannot be held."""
        futile = 0
        while self.payloads_sent < self._lab.link.frames:
            sent = self.payloads_sent
            moved = self._align()
            # If a new alignment changed nothing, a radio that seems absent is merely weak.
            self._send_while_aligned(progress, check_presence=moved or self._epoch == 0)
            futile = 0 if self._feedback.reports and self.payloads_sent > sent else futile + 1
            if futile == MOST_FUTILE_ALIGNMENTS:
                raise self._failure()
        self._drain()
        if self._slipped:  # too late to mend, but the result should say what cost the last frames
            with suppress(RadioError):
                self._align()

    def payloads_due(self, user: User) -> int:
        """The payloads that have had the time to reach `user`."""
        frame_samples = self._streams.layout.frame_samples
        since_last = (self._streams.written - self._last_payload_end) // frame_samples
        return max(
            user.score.frames + user.frames_skipped,
            self.payloads_sent - max(0, self._patience - since_last),
        )

    def _align(self) -> bool:
        """Returns whether any radio had to be moved."""
        self._epoch += 1
        for user in self._streams.users:
            user.fall_silent()
        alignment = self._aligner.align()
        self._patience = SPARE_FRAMES + -(-alignment.latency // self._streams.layout.frame_samples)
        moved = self._moved(alignment)
        if self._feedback.reports:  # the link was up
            self.slips.append(Slip(moved, self._frames_lost_since_the_last_good()))
        self._feedback = Feedback(self._lab, self._streams.layout)
        self._slipped, self._frames_unanswered = False, 0
        self._first_payload = self.payloads_sent
        return bool(moved)

    def _frames_lost_since_the_last_good(self) -> int:
        """Of the users that were in touch. The beacons have pushed out every earlier frame."""
        return sum(
            self.payloads_sent - max(self._first_payload, user.score.next_number)
            for user in self._streams.users
            if self._feedback.reported[:, user.index].any()
        )

    def _moved(self, alignment: Alignment) -> dict[str, int]:
        usual = sorted(alignment.lateness)[(len(self._names) - 1) // 2]
        return {
            name: lateness - usual
            for name, lateness in zip(self._names, alignment.lateness, strict=True)
            if abs(lateness - usual) >= MOVED_SAMPLES
        }

    def _send_while_aligned(self, progress: Callable[[int], None], check_presence: bool) -> None:
        link, source = self._lab.link, self._channel_source()
        # Uplink pilots wait for a frame to reach the users, and then travel themselves.
        start_up = self._patience * (2 if link.csi == "reciprocity" else 1)
        start_up += self._streams.layout.sounding_turns
        if any(len(user.radios) > 1 for user in self._streams.users):
            start_up += FIRST_PATIENCE + 1  # for which a user waits on a radio that may be dead
        frames, designed_at = 0, None
        while self.payloads_sent < link.frames:
            if self._slipped or self._frames_unanswered > self._patience:
                return
            if designed_at is None and frames > 2 * start_up:
                return
            overdue = frames > start_up
            if check_presence and (overdue or self._feedback.reported.all()):
                check_presence = False
                if self._a_radio_is_absent():
                    return
            try:
                due = designed_at is None or frames - designed_at >= link.sounding_interval
                if due and source.design(overdue):
                    designed_at = frames
            except UplinkLostError:
                return
            self._send_frame(has_payload=designed_at is not None)
            frames += 1
            progress(self.payloads_sent)

    def _channel_source(self) -> ChannelSource:
        lab, array = self._lab, self._streams.array
        if lab.link.csi == "reciprocity":
            return ReciprocityCsi(lab, array, self._feedback, self.findings.poorly_calibrated)
        if lab.link.csi == "perfect":
            assert isinstance(self._testbed, Loopback)  # the lab has been checked for it
            return PerfectCsi(lab, self._streams, self._testbed)
        return FeedbackCsi(array, self._feedback)

    def _a_radio_is_absent(self) -> bool:
        """It may have slipped before the first frame, where no earlier sounding shows it."""
        sizes = np.array(self._streams.layout.radio_antennas)
        radios = np.add.reduceat(self._feedback.significance, np.cumsum(sizes) - sizes)
        return bool((radios / np.sqrt(sizes) < PRESENT_SIGMAS).any())

    def _send_frame(self, has_payload: bool) -> None:
        header = Header(
            counter=self._counter % COUNTER_PERIOD,
            payload_number=self.payloads_sent % COUNTER_PERIOD,
            has_payload=has_payload,
            epoch=self._epoch % EPOCHS,
            fingerprint=self._streams.layout.fingerprint,
        )
        self._counter += 1
        self.payloads_sent += has_payload
        self._frames_unanswered += 1
        if has_payload:
            self._last_payload_end = self._streams.written + self._streams.layout.frame_samples
        self._streams.send_frame(header)

    def _hear(self, user: User, frame: UserFrame) -> None:
        self._last_counters[user.index] = frame.header.counter
        if frame.header.epoch != self._epoch % EPOCHS:
            return
        self._slipped |= bool(frame.check.slipped)
        if frame.intact:
            self._frames_unanswered = 0
            self._feedback.add(user, frame)
            self.findings.note(frame, self._feedback.significance)
            user.follow(frame)

    def _drain(self) -> None:
        """Send silence until the last frame is in, or overdue."""
        streams, last = self._streams, (self._counter - 1) % COUNTER_PERIOD
        for user in streams.users:
            user.fall_silent()
        for _ in range(self._patience):
            if all(self._last_counters.get(user.index) == last for user in streams.users):
                break
            streams.send_silence(streams.layout.frame_samples)

    def _failure(self) -> RadioError:
        self._streams.require_fewer_gaps(MOST_FUTILE_ALIGNMENTS)
        if not self._feedback.reports:
            return NotHeardError(
                "the users hear the beacons but decode no frame. The signal is too weak or too "
                "strong, or the channel or a radio's phase changes within a frame. Check the SNR, "
                "the gains, and that all BCU radios share a clock."
            )
        if self._lab.link.csi == "reciprocity" and not any(slip.radios for slip in self.slips):
            return NotHeardError(
                "the BCUs do not hear the users' uplink pilots. Check that the users' transmitters "
                "reach an antenna, and raise the SNR."
            )
        return RadioError(
            f"the BCU radios fell out of step {MOST_FUTILE_ALIGNMENTS} times before any data could "
            "be sent. Check that they share a clock, and that the channel holds still."
        )

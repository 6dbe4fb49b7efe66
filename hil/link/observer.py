"""The points at which a run can be watched, as a recording does."""

from collections.abc import Mapping

from dsp.receiver.user import UserFrame
from hil.link.bcu import Responses
from hil.results import Result
from radios.protocol import Radio


class Observer:
    """Sees nothing. A subclass may stop the run by raising `captures.CaptureError`."""

    def tap(self, radio: Radio) -> Radio:
        """Called once for each radio of this process. The run uses the radio that is returned."""
        return radio

    def frame_found(self, user: int, frame: UserFrame) -> None:
        """Called for every frame with a sound header, damaged or not."""

    def run_ended(self, result: Result, channels: Mapping[int, Responses | None]) -> None:
        """Called once the radios are closed, also after a fault. `channels` is by BCU."""

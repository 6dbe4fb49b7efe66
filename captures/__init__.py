"""Reads and writes IQ recordings, block by block. Knows nothing of frames."""

from captures.capture import Capture, Segment
from captures.errors import CaptureError
from captures.opening import open_capture as open
from captures.sigmf.storage import recordings
from captures.sigmf.writer import Recorder

__all__ = ["Capture", "CaptureError", "Recorder", "Segment", "open", "recordings"]

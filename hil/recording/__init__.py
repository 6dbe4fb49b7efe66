"""What a run leaves on disk: the run directory and its SigMF recordings."""

from hil.recording.running import run

__all__ = ["run"]

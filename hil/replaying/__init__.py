"""From a recording, ours or another program's, to its BER."""

from hil.replaying.evaluation import replay

__all__ = ["replay"]

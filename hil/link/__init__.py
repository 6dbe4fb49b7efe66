"""The closed loop: align, sound, precode, transmit, receive, count."""

from hil.link.experiment import run
from hil.results import Result

__all__ = ["Result", "run"]

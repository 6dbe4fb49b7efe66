"""From decoded frames to the figures of a run or a replay."""

from hil.results.result import Result, Slip, StreamResult, summarize
from hil.results.score import UserScore

__all__ = ["Result", "Slip", "StreamResult", "UserScore", "summarize"]

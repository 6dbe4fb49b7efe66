"""What a BCU can say on the bus. A scheme yields a message and is sent the answer.

All BCUs yield the same sort of message in each round. The first axis of every value runs
over the channel matrices. The central node, in schemes that have one, sits with BCU 0.
"""

from collections.abc import Generator
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

CENTRE = 0

Form = Literal["real", "complex", "hermitian", "unit_columns", "eigenvectors"]


@dataclass(slots=True)
class Message:
    """`value` crosses the bus, and is counted under `kind`.

    `form` tells what need not be sent: half of a "hermitian" matrix, the scale of
    "unit_columns", and for "eigenvectors" also the imaginary part of each first entry.
    An `assumed` value is one that the scheme's model takes as known for free. It is never
    quantized, and is counted apart.
    """

    kind: str
    value: Any
    _: KW_ONLY
    form: Form | None = None
    assumed: bool = False


class AllGather(Message):
    """Every BCU gets the list of all BCUs' values."""


class AllSum(Message):
    """Every BCU gets the sum of all BCUs' values."""


class Gather(Message):
    """The central node gets the list of all BCUs' values; the others get None."""


class Broadcast(Message):
    """Every BCU gets the central node's value, which is complex unless `form` says otherwise."""


class Scatter(Message):
    """BCU p gets item p of the central node's list; complex unless `form` says otherwise."""


@dataclass(slots=True)
class Share(Message):
    """Every BCU gets value[n, k] from BCU owner[n, k], which alone sends it."""

    owner: Any


# One BCU's run of a scheme. It returns that BCU's weights, and the equalizers.
Steps = Generator[Message, Any, tuple[Any, Any]]

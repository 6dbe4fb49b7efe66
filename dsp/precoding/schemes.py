"""The precoding schemes, each as the steps of one BCU.

H_k^p is user k's channel at BCU p, U_k the user's equalizer, C^p = blkdiag(U_kᴴ)·H^p the
equivalent channel, and G = Σ C^p·C^pᴴ. Every step acts on a whole batch of channel matrices.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any

from dsp.precoding.algebra import (
    dominant_eigenvectors,
    equalize,
    gram,
    invert_alone,
    match,
    stream_powers,
    strongest,
    total,
    trace,
    zero_force,
)
from dsp.precoding.messages import (
    CENTRE,
    AllGather,
    AllSum,
    Broadcast,
    Gather,
    Message,
    Scatter,
    Share,
    Steps,
)


@dataclass(frozen=True)
class LocalChannel:
    """All that a BCU knows without the bus."""

    matrix: Any  # H^p, of shape (matrices, K, N_R, M_p)
    bcu: int  # p
    sizes: tuple[int, ...]  # M of every BCU
    regularization: float  # K·L / SNR for a regularized scheme, else 0

    @property
    def is_centre(self) -> bool:
        return self.bcu == CENTRE


def apd(channel: LocalChannel, streams: int) -> Steps:
    """Approximate partially decentralized EZF: no central node."""
    equalizers = yield from strongest_bcu_equalizers(channel, streams)
    equivalent = equalize(channel.matrix, equalizers)
    stream_gram = yield AllSum("gram", gram(equivalent), form="hermitian")
    return zero_force(equivalent, stream_gram, channel.regularization), equalizers


def dezf(channel: LocalChannel, streams: int) -> Steps:
    """Decentralized EZF: the result of `ezf`, from Gram matrices sent to a central node."""
    equalizers = yield from exact_equalizers(channel, streams)
    equivalent = equalize(channel.matrix, equalizers)
    grams = yield Gather("gram", gram(equivalent), form="hermitian")
    summed = total(grams) if channel.is_centre else None
    stream_gram = yield Broadcast("gram_sum", summed, form="hermitian")
    return zero_force(equivalent, stream_gram, channel.regularization), equalizers


def ezf(channel: LocalChannel, streams: int) -> Steps:
    """Centralized eigen-zero-forcing: the central node has the whole channel and does it all."""
    blocks = yield Gather("channel", channel.matrix, assumed=True)
    weights = equalizers = None
    if channel.is_centre:
        equalizers = dominant_eigenvectors(total([gram(block) for block in blocks]), streams)
        equivalents = [equalize(block, equalizers) for block in blocks]
        stream_gram = total([gram(equivalent) for equivalent in equivalents])
        weights = [zero_force(each, stream_gram, channel.regularization) for each in equivalents]
    equalizers = yield Broadcast("equalizer", equalizers, assumed=True)
    return (yield Scatter("weights", weights, assumed=True)), equalizers


def fd(channel: LocalChannel, streams: int) -> Steps:
    """Fully decentralized: each BCU inverts its own channel, given the exact equalizers free."""
    equalizers = yield from exact_equalizers(channel, streams, assumed=True)
    equivalent = equalize(channel.matrix, equalizers)
    return invert_alone(equivalent, column_norm=len(channel.sizes) ** -0.5), equalizers


def mrt(channel: LocalChannel, streams: int) -> Steps:
    """Maximum ratio transmission on the equalizers of `apd`: interference is ignored."""
    equalizers = yield from strongest_bcu_equalizers(channel, streams)
    equivalent = equalize(channel.matrix, equalizers)
    powers = yield AllSum("power", stream_powers(equivalent))
    return match(equivalent, powers), equalizers


def strongest_bcu_equalizers(channel: LocalChannel, streams: int) -> Generator[Message, Any, Any]:
    """U_k from H_k^p·H_k^pᴴ of the one BCU where that has the largest trace."""
    grams = gram(channel.matrix)
    strengths = yield AllGather("strength", trace(grams))
    owner = strongest(strengths)
    mine = dominant_eigenvectors(grams, streams, only=(owner, channel.bcu))
    return (yield Share("equalizer", mine, owner, form="eigenvectors"))


def exact_equalizers(
    channel: LocalChannel, streams: int, assumed: bool = False
) -> Generator[Message, Any, Any]:
    """U_k from H_k·H_kᴴ = Σ H_k^p·H_k^pᴴ, at the central node."""
    grams = yield Gather("user_gram", gram(channel.matrix), form="hermitian", assumed=assumed)
    equalizers = dominant_eigenvectors(total(grams), streams) if channel.is_centre else None
    return (yield Broadcast("equalizer", equalizers, form="unit_columns", assumed=assumed))


@dataclass(frozen=True)
class Scheme:
    """A scheme's steps, and how to run and count them."""

    steps: Callable[[LocalChannel, int], Steps]
    regularized: bool = False  # the Wiener form, which inverts G + (K·L / SNR)·I
    centralized: bool = False  # the bus carries precoded samples, not the users' symbols
    plain_numpy: bool = False  # a user's own: it works on NumPy arrays


SCHEMES = {
    "ezf": Scheme(ezf, centralized=True),
    "dezf": Scheme(dezf),
    "apd": Scheme(apd),
    "fd": Scheme(fd),
    "rezf": Scheme(ezf, regularized=True, centralized=True),
    "rdezf": Scheme(dezf, regularized=True),
    "rapd": Scheme(apd, regularized=True),
    "mrt": Scheme(mrt),
}

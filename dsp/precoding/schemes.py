"""The precoding schemes, each as the steps of one BCU.

H_k^p is user k's channel at BCU p, U_k the user's equalizer, C^p = blkdiag(U_kᴴ)·H^p the
equivalent channel, and G = Σ C^p·C^pᴴ. Every step acts on a whole batch of channel matrices.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from dsp.precoding import related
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
from dsp.precoding.channel import LocalChannel
from dsp.precoding.messages import (
    AllGather,
    AllSum,
    Broadcast,
    Gather,
    Rounds,
    Scatter,
    Share,
    Steps,
)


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


def strongest_bcu_equalizers(channel: LocalChannel, streams: int) -> Rounds[Any]:
    """U_k from H_k^p·H_k^pᴴ of the one BCU where that has the largest trace."""
    grams = gram(channel.matrix)
    strengths = yield AllGather("strength", trace(grams))
    owner = strongest(strengths)
    mine = dominant_eigenvectors(grams, streams, only=(owner, channel.bcu))
    return (yield Share("equalizer", mine, owner, form="eigenvectors"))


def exact_equalizers(channel: LocalChannel, streams: int, assumed: bool = False) -> Rounds[Any]:
    """U_k from H_k·H_kᴴ = Σ H_k^p·H_k^pᴴ, at the central node."""
    grams = yield Gather("user_gram", gram(channel.matrix), form="hermitian", assumed=assumed)
    equalizers = dominant_eigenvectors(total(grams), streams) if channel.is_centre else None
    return (yield Broadcast("equalizer", equalizers, form="unit_columns", assumed=assumed))


@dataclass(frozen=True)
class Scheme:
    """A scheme's steps, and how to run and count them.

    >>> SCHEMES["ezf"].centralized, SCHEMES["apd"].centralized
    (True, False)
    """

    steps: Callable[..., Steps]  # of a LocalChannel and the streams of a user
    regularized: bool = False  # the Wiener form, which inverts G + (K·L / SNR)·I
    centralized: bool = False  # the bus carries precoded samples, not the users' symbols
    plain_numpy: bool = False  # it works on NumPy arrays, as a user's own does, not on lanes
    in_float64: bool = False  # ours in NumPy: it sets its own power, and may overflow
    central_gram: bool = False  # ours in NumPy, with a G that may need float64 on the bus too
    iterative: bool = False  # `steps` also takes `iterations`

    @property
    def is_redone(self) -> bool:
        """Whether matrices that float32 cannot do well are designed again in float64."""
        return self.central_gram or not self.plain_numpy


_cited = partial(Scheme, plain_numpy=True, in_float64=True)


SCHEMES = {
    "ezf": Scheme(ezf, centralized=True),
    "dezf": Scheme(dezf),
    "apd": Scheme(apd),
    "fd": Scheme(fd),
    "rezf": Scheme(ezf, regularized=True, centralized=True),
    "rdezf": Scheme(dezf, regularized=True),
    "rapd": Scheme(apd, regularized=True),
    "mrt": Scheme(mrt),
    "pdwf": _cited(related.pdwf, regularized=True, central_gram=True),
    "fdwf": _cited(related.fdwf, regularized=True),
    "admm": _cited(related.admm, iterative=True),
    "cd": _cited(related.cd, iterative=True),
    "daisy": _cited(related.daisy, regularized=True, iterative=True),
    "wmmse": _cited(related.wmmse, regularized=True, central_gram=True, iterative=True),
}

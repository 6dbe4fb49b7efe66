"""The effective channel from each stream to each, for simulations that need no weights.

The gains are Σ C^p·W^p. Where W^p = C^pᴴ·A, that is (Σ C^p·C^pᴴ)·A, a product of two small
matrices, and the weights are never formed. No entry is taken for zero.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from dsp.lanes import tall
from dsp.lanes.batch import aligned_empty
from dsp.lanes.matmul import matmul
from dsp.precoding import job as checks
from dsp.precoding.algebra import couple, equalize, gram, times
from dsp.precoding.channel import LocalChannel
from dsp.precoding.design import agree_on_doubts, design_precoder, fronthaul_of
from dsp.precoding.fronthaul import Fronthaul, Tally
from dsp.precoding.job import Job, SchemeLike
from dsp.precoding.messages import CENTRE, AllSum, Steps
from dsp.precoding.packing import Array
from dsp.precoding.rounds import Channels, Outputs
from dsp.precoding.schedule import run_design
from dsp.precoding.schemes import Scheme

SUM = "coupling"  # the simulator's own round, which no bus would carry


@dataclass(frozen=True, eq=False)
class Coupling:
    """A design as its users see it."""

    gains: Array  # (matrices, K·L, K·L): blkdiag(U_kᴴ)·H·W, from each stream to each
    equalizers: Array  # (matrices, K, N_R, L)
    fronthaul: Fronthaul
    by_rounds: Callable[[Array], Array] | None = None  # `heard`, if each symbol has rounds

    def heard(self, symbols: Array) -> Array:
        """Each stream behind its equalizer, without noise. Both are (matrices, K·L, T)."""
        return self.by_rounds(symbols) if self.by_rounds else matmul(self.gains, symbols)


def design_coupling(
    H: ArrayLike,
    scheme: SchemeLike,
    bcus: int | Sequence[int],
    streams: int,
    *,
    snr_db: float | None = None,
    bus_bits: int | None = None,
    iterations: int | None = None,
    true_channel: Array | None = None,
) -> Coupling:
    """As `design_precoder`, for `H` of shape (matrices, K, N_R, N_T).

    The users hear it through `true_channel`, if that is not what it was designed from.
    """
    channel = np.ascontiguousarray(checks.as_channel("H", H))
    sizes = checks.bcu_sizes(bcus, channel.shape[-1])
    job = checks.make_job(channel.shape, sizes, scheme, streams, snr_db, bus_bits, None, iterations)
    needs_weights = job.scheme.plain_numpy or bus_bits or true_channel is not None
    if not needs_weights and (coupling := _on_lanes(job, channel)):
        return coupling
    precoder = design_precoder(
        channel, job.scheme, sizes, streams, snr_db=snr_db, bus_bits=bus_bits
    )
    equivalent = precoder.equalizers.conj().mT @ (channel if true_channel is None else true_channel)
    equivalent = equivalent.reshape(len(channel), job.total_streams, -1)
    return Coupling(
        equivalent @ precoder.weights,
        precoder.equalizers,
        precoder.fronthaul,
        (lambda symbols: equivalent @ precoder.apply(symbols)) if precoder.rounds else None,
    )


def _on_lanes(job: Job, channel: Array) -> Coupling | None:
    """None if a matrix is singular or not finite: its weights must be mended, or refused."""
    job = replace(job, scheme=_coupled(job.scheme))
    gains, out, tally = _run(job, channel, channel.real.dtype)
    if (doubted := agree_on_doubts(job, out, tally)).size:
        if not np.isfinite(channel[doubted]).all():
            return None
        gains[doubted], again, again_tally = _run(job, channel[doubted], np.float64)
        if again.doubts.any():
            return None
        out.equalizers[doubted] = again.equalizers
        tally.add_redo(again_tally)
    return Coupling(gains, out.equalizers, fronthaul_of(job, out, tally, len(channel)))


def _run(job: Job, channel: Array, precision: DTypeLike) -> tuple[Array, Outputs, Tally]:
    bcus = tuple(range(len(job.sizes)))
    gains = aligned_empty((len(channel), job.total_streams, job.total_streams), channel.dtype)
    no_rows = np.empty((len(channel), 0, job.total_streams), channel.dtype)
    outputs: Channels = {(bcu,): gains if bcu == CENTRE else no_rows for bcu in bcus}
    out, tally = run_design(job, {bcus: channel}, outputs, precision, 1)
    del tally.apart[SUM]
    return gains, out, tally


@cache
def _coupled(scheme: Scheme) -> Scheme:
    """The scheme with one more round, after which the first BCU returns Σ C^p·W^p for weights."""

    def steps(channel: LocalChannel, streams: int) -> Steps:
        weights, equalizers = yield from scheme.steps(channel, streams)
        if isinstance(weights, tall.Product):  # from `zero_force`
            stream_gram = yield AllSum(SUM, gram(weights.a), assumed=True)
            return (times(stream_gram, weights.b) if channel.is_centre else None), equalizers
        share = couple(equalize(channel.matrix, equalizers), weights)
        gains = yield AllSum(SUM, share, assumed=True)
        return (gains if channel.is_centre else None), equalizers

    return replace(scheme, steps=steps)

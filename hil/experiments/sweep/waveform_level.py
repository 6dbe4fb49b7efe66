"""One whole run of a lab, as one channel draw of a sweep."""

import warnings

import numpy as np

import hil
from dsp.metrics.errors import ErrorTally
from hil.experiments.sweep.counts import Count
from hil.experiments.sweep.precoding import bus_bits_per_second, lab_fronthaul
from hil.lab import Lab
from hil.lab.limits import MAX_SEED
from hil.lab.waveform import frame_layout
from hil.results import Result
from hil.results.blocks import BlockCount
from radios.protocol import RadioError


def measure_run(lab: Lab, number: int) -> Count:
    """Run 0 is what `hil run` does. Each later one has a new seed, and so a new channel."""
    from hil.link.control.aligner import NotHeardError

    if number:
        seed = np.random.default_rng([number, lab.seed]).integers(MAX_SEED)
        lab = lab.with_settings({"seed": int(seed)})
    try:
        result = hil.run(lab)
    except RadioError as error:
        # Neither the low end of a sweep of gain nor anything in a simulated air is a radio's fault.
        if not (isinstance(error, NotHeardError) or lab.abilities.simulates_air):
            raise
        result = error.result  # type: ignore[attr-defined]
    for finding in result.warnings:
        warnings.warn(f"in a run: {finding}", stacklevel=2)
    if result.stopped:
        warnings.warn(
            f"a run stopped, and its frames count as lost: {result.stopped}", stacklevel=2
        )

    frames = lab.link.frames * lab.users
    lost = frames - result.frames_decoded
    lost_bits = lost * frame_layout(lab).stream_bits * lab.link.streams_per_user
    decoded, sent = ErrorTally(), ErrorTally()
    decoded.add(result.bits, result.bit_errors)
    sent.add(result.bits + lost_bits, result.bit_errors + lost_bits // 2)
    bus_rate = bus_bits_per_second(lab, lab_fronthaul(lab))  # a failed run may make no design
    return Count(decoded, sent, frames, lost, bus_rate, coded=_blocks(lab, result, frames))


def _blocks(lab: Lab, result: Result, frames: int) -> BlockCount | None:
    """The whole run is one cluster."""
    if not lab.link.code_rate:
        return None
    counted, run = sum((score.coded for score in result._scores), BlockCount()), BlockCount()
    blocks = frames * frame_layout(lab).segmentation.blocks
    run.blocks.add(blocks, blocks - counted.blocks.bits + counted.blocks.bit_errors)
    run.bits.add(counted.bits.bits, counted.bits.bit_errors)
    return run

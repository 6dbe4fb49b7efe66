"""Compiling ahead of time: a compile in mid-stream would starve real radios."""

import numpy as np

from dsp.lanes import program
from dsp.precoding.bus import EchoTransport
from dsp.precoding.design import design_local, design_precoder
from dsp.precoding.job import SchemeLike, find_scheme
from dsp.precoding.precoder import LocalPrecoder

SIZES = (2, 3)  # `fd` takes one way with fewer antennas than streams, and another without
USER_ANTENNAS = (2, 3)  # two have an eigenvector kernel of their own
LARGE_SHAPE = (16, 2, 64)  # enough streams and antennas for the kernels of large arrays


def warm_up(scheme: SchemeLike = "apd", *, redo: bool = True) -> None:
    """Compile, or load from the cache, every kernel that `scheme` and `apply` need for complex64.

    With `redo` false the float64 kernels, which serve badly conditioned matrices and a
    quantized bus, are left out.
    """
    if not find_scheme(scheme).plain_numpy:
        program.load()
        for antennas in USER_ANTENNAS:
            users = np.random.default_rng(0).normal(size=(3, antennas, sum(SIZES)))
            channel = users.astype(np.complex64)
            design_precoder(channel, scheme, SIZES, snr_db=0)
            channels = dict(enumerate(np.split(channel, SIZES[:1], axis=-1)))
            design_local(channels, SIZES, scheme, 1, bus=EchoTransport(), snr_db=0)
            if redo:
                design_precoder(users, scheme, SIZES, snr_db=0)
        large = np.random.default_rng(0).normal(size=LARGE_SHAPE).astype(np.complex64)
        design_local({0: large}, LARGE_SHAPE[-1:], scheme, 2, bus=EchoTransport(), snr_db=0)
    one = np.ones((1, 1), np.complex64)
    LocalPrecoder(weights=one, equalizers=one).apply(one)

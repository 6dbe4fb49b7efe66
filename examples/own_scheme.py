"""A scheme of your own: APD, but BCU 0 picks every equalizer, so no strengths cross the bus.

hil run --set link.scheme=examples/own_scheme.py:first_bcu_leads
"""

import numpy as np

import dsp
from dsp.precoding import AllSum, Broadcast, LocalChannel, Steps


def first_bcu_leads(channel: LocalChannel, streams: int) -> Steps:
    """The steps of one BCU. Each `yield` is one round on the bus."""
    own = channel.matrix  # (matrices, K, N_R, M): this BCU's antennas only
    strongest = None
    if channel.bcu == 0:
        strongest = np.linalg.eigh(own @ own.conj().mT)[1][..., ::-1][..., :streams]
    equalizers = yield Broadcast("equalizer", strongest, form="unit_columns")

    equivalent = (equalizers.conj().mT @ own).reshape(len(own), -1, own.shape[-1])
    gram = yield AllSum("gram", equivalent @ equivalent.conj().mT, form="hermitian")

    inverse = np.linalg.inv(gram)
    column_norms = np.sqrt(np.abs(np.diagonal(inverse, axis1=1, axis2=2)))
    return equivalent.conj().mT @ inverse / column_norms[:, None, :], equalizers


if __name__ == "__main__":
    H = np.random.default_rng(1).normal(size=(100, 4, 2, 16, 2)) @ [1, 1j]
    precoder = dsp.design_precoder(H, scheme=first_bcu_leads, bcus=4, streams=1)
    print(precoder.fronthaul.by_kind(symbols=65))

"""What a lab's scheme reads, and what its bus must carry."""

import math

import numpy as np

import dsp
from dsp.channels.fading import complex_gaussian
from dsp.precoding.schemes import SCHEMES
from hil.lab import Lab
from hil.lab.channels.models import matrix_shape
from hil.lab.schemes import blaming_the_scheme, resolve_scheme


def lab_fronthaul(lab: Lab) -> dsp.Fronthaul:
    """The bus traffic of one precoder, counted while it is designed for a random channel."""
    scheme = resolve_scheme(lab)
    with blaming_the_scheme(lab):
        return dsp.design_precoder(
            complex_gaussian(np.random.default_rng(0), matrix_shape(lab)),
            scheme=scheme,
            bcus=list(lab.bcu_sizes),
            streams=lab.link.streams_per_user,
            snr_db=lab.design_snr_db,
            bus_bits=lab.link.bus_bits,
            iterations=lab.link.iterations,
        ).fronthaul


def reads_design_snr(lab: Lab) -> bool:
    """A user's own scheme may."""
    built_in = SCHEMES.get(lab.link.scheme)
    return built_in is None or built_in.regularized


def bus_bits_per_second(lab: Lab, fronthaul: dsp.Fronthaul) -> float:
    """With one design of every precoder for each sounding interval, and payload without gaps.

    `fronthaul` is that of one precoder.
    """
    symbols, subcarriers = lab.ofdm.data_symbols * lab.link.sounding_interval, lab.ofdm.subcarriers
    symbol_s = (lab.ofdm.fft_size + lab.ofdm.cyclic_prefix) / lab.rf.sample_rate
    spared_designs = subcarriers - math.ceil(subcarriers / lab.link.subcarriers_per_precoder)
    bits = fronthaul.bits(symbols) * subcarriers - fronthaul.design_bits * spared_designs
    return bits / (symbols * symbol_s)

"""Pluto and AD9361 radios, through pyadi-iio and libiio. Neither is loaded until a radio opens."""

from radios.iio.probe import RadioProbe, probe_radios
from radios.iio.testbed import open_iio

__all__ = ["RadioProbe", "open_iio", "probe_radios"]

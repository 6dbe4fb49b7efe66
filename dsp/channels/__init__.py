"""Models of the air between the base station's antennas and the users'."""

from dsp.channels.fading import FadingChannel
from dsp.channels.scattering import indoor, rayleigh

__all__ = ["FadingChannel", "indoor", "rayleigh"]

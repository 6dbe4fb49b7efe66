"""The urban micro street canyon of 3GPP TR 38.901 (release 16), for outdoor users."""

from dsp.channels.umi.arrays import panel_antennas
from dsp.channels.umi.drop import Drop, draw_drop

__all__ = ["Drop", "draw_drop", "panel_antennas"]

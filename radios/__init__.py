"""Moves samples: one radio protocol, the loopback, IIO devices and emulated Plutos."""

from radios.protocol import RadioError, RadioSettingError

__all__ = ["RadioError", "RadioSettingError"]

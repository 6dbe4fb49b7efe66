"""The software air that the loopback and the emulated radios share."""

from radios.air.impairments import Impairments
from radios.air.medium import Air
from radios.air.radio import AirRadio

__all__ = ["Air", "AirRadio", "Impairments"]

"""Signal processing: arrays in, arrays out. No files, sockets or printing."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsp.precoding import Fronthaul, Precoder, SingularChannelWarning, design_precoder

__all__ = ["Fronthaul", "Precoder", "SingularChannelWarning", "design_precoder"]


def __getattr__(name: str) -> Any:
    # Numba takes a good part of a second to import, so it waits until a precoder is wanted.
    if name == "precoding" or name in __all__:
        precoding = importlib.import_module("dsp.precoding")
        return globals().setdefault(name, getattr(precoding, name, precoding))
    raise AttributeError(f"module 'dsp' has no attribute {name!r}")

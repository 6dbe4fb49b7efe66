"""What can go wrong for a user, and the exit code that says so."""

from enum import IntEnum


class ExitCode(IntEnum):
    SUCCESS = 0
    BER_MISSED = 1  # also no frame decoded, a file not whole, or the loopback's link lost
    BAD_INPUT = 2
    RADIO_FAULT = 3
    INTERRUPTED = 130


class InputError(ValueError):
    """A lab file, flag or data file that cannot be used. Names the cause and the fix.

    >>> import hil
    >>> hil.load_lab("desk", {"air.snr": 20})
    Traceback (most recent call last):
    hil.errors.InputError: ...unknown key air.snr...air.snr_db...
    """

"""Every request to stop unwinds the program as Ctrl-C does, so that every radio is muted."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# A second Ctrl-C must not cut short the muting of the radios, yet must end a hung clean-up.
CLEAN_UP_GRACE_S = 10.0
_RETRY_S = 0.05  # long enough to have left the callback that swallowed an interrupt


@contextmanager
def signals_as_interrupts() -> Iterator[None]:
    """Ctrl-C, SIGTERM and a closed terminal raise KeyboardInterrupt, wherever they strike."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    deaf_until = 0.0
    report_unraisable = sys.unraisablehook
    retries: list[threading.Timer] = []

    def interrupt(*_: object) -> None:
        nonlocal deaf_until
        if time.monotonic() >= deaf_until:
            deaf_until = time.monotonic() + CLEAN_UP_GRACE_S
            raise KeyboardInterrupt

    def retry_if_swallowed(unraisable: "sys.UnraisableHookArgs") -> None:
        """Python drops what is raised in a destructor or a callback from C, as while compiling."""
        nonlocal deaf_until
        if unraisable.exc_type is not KeyboardInterrupt:
            return report_unraisable(unraisable)
        deaf_until = 0.0
        retries.append(threading.Timer(_RETRY_S, signal.raise_signal, [signal.SIGINT]))
        retries[-1].start()

    previous = {number: signal.signal(number, interrupt) for number in _stop_signals()}
    sys.unraisablehook = retry_if_swallowed
    try:
        yield
    except SystemError as error:
        # Compiled code that calls back into Python hands an interrupt on in this wrapping.
        if deaf_until:
            raise KeyboardInterrupt from error
        raise
    finally:
        for retry in retries:
            retry.cancel()
        sys.unraisablehook = report_unraisable
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def _stop_signals() -> list[signal.Signals]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    return numbers

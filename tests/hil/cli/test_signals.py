import signal
import time

import pytest

from hil.cli.signals import signals_as_interrupts


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_second_signal_does_not_cut_the_clean_up_short(number):
    steps = []

    def transmit():
        try:
            signal.raise_signal(number)
            steps.append("went on")
        finally:
            signal.raise_signal(number)
            steps.append("muted")

    before = signal.getsignal(number)
    with pytest.raises(KeyboardInterrupt), signals_as_interrupts():
        transmit()
    assert steps == ["muted"]
    assert signal.getsignal(number) == before


def test_a_signal_that_a_destructor_swallows_still_stops_the_program():
    class Buffer:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def transmit():
        Buffer()
        for _ in range(1000):
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt), signals_as_interrupts():
        transmit()


def test_a_signal_that_compiled_code_wraps_is_still_an_interrupt():
    def kernel():
        try:
            signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt as interrupt:
            raise SystemError("returned a result with an exception set") from interrupt

    with pytest.raises(KeyboardInterrupt), signals_as_interrupts():
        kernel()

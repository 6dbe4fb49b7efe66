import signal
from contextlib import suppress

import pytest

from radios.iio.signals import always_finishing


def test_a_signal_during_the_clean_up_waits_for_its_end():
    steps = []

    def clean_up():
        signal.raise_signal(signal.SIGTERM)
        steps.append("finished")

    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt), always_finishing(clean_up):
        pass
    assert steps == ["finished"]
    assert signal.getsignal(signal.SIGTERM) == before


def test_a_second_signal_cleans_up_at_once_and_only_once():
    cleaned = []
    with always_finishing(lambda: cleaned.append(True)):
        for expected in ([], [True]):
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)
            assert cleaned == expected
    assert cleaned == [True]


def test_a_programs_own_handler_still_runs():
    seen = []
    before = signal.signal(signal.SIGTERM, lambda number, _: seen.append(number))
    try:
        with always_finishing(lambda: None):
            signal.raise_signal(signal.SIGTERM)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert seen == [signal.SIGTERM]

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.lab import units

UNITS = [unit for unit in vars(units).values() if isinstance(unit, units.Unit)]
quick = settings(derandomize=True, deadline=None, max_examples=150)


@pytest.mark.parametrize(
    ("unit", "text", "value"),
    [
        (units.HERTZ, "2.45 GHz", 2.45e9),
        (units.HERTZ, " 2450mhz ", 2.45e9),
        (units.HERTZ, "2450e6", 2.45e9),
        (units.HERTZ, "2.45\xa0G", 2.45e9),
        (units.HERTZ, "2 450 000 kHz", 2.45e9),
        (units.HERTZ, "２.４５ ㎓", 2.45e9),
        (units.SLOW_HERTZ, "50 mHz", 0.05),
        (units.SLOW_HERTZ, "50 MHz", 50e6),
        (units.SAMPLES_PER_SECOND, "1.92 MS/s", 1.92e6),
        (units.SAMPLES_PER_SECOND, "1920 ksps", 1.92e6),
        (units.SAMPLES_PER_SECOND, "30.72 MHz", 30.72e6),
        (units.DECIBELS, "−20 dB", -20),
        (units.DECIBELS, "+.5dB", 0.5),
        (units.SECONDS, "0.3 µs", 300e-9),
        (units.DEGREES, "0.5°", 0.5),
        (units.METRES, "50 cm", 0.5),
    ],
)
def test_a_typed_quantity_is_exactly_the_clean_number(unit, text, value):
    assert unit.parse(text) == value


@pytest.mark.parametrize(
    ("unit", "text"),
    [
        (units.HERTZ, "2,450 MHz"),
        (units.HERTZ, "2.45 dB"),
        (units.HERTZ, "GHz"),
        (units.HERTZ, "2.4.5"),
        (units.DECIBELS, "-20 dBm"),
        (units.PLAIN, "nan"),
        (units.PLAIN, "10 20"),
        (units.PLAIN, "10²"),
    ],
)
def test_an_ambiguous_quantity_is_not_guessed(unit, text):
    assert unit.parse(text) is None


@quick
@given(st.sampled_from(UNITS), st.text() | st.text("0123456789+-.eE _kMGHzs/dB,"))
def test_any_text_is_a_number_or_none(unit, text):
    value = unit.parse(text)
    assert value is None or value == value


@quick
@given(st.sampled_from(UNITS), st.floats(-1e12, 1e12, allow_subnormal=False))
def test_a_formatted_quantity_reads_back(unit, value):
    assert unit.parse(unit.format(value)) == pytest.approx(value, rel=1e-5, abs=0)

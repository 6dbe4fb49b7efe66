import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radios.emulator import FAULT_KINDS, Fault, parse_fault
from radios.protocol import RadioSettingError, RadioSpec
from tests.radios.emulator.rig import rig

SPECS = [RadioSpec("bcu", 0, 0, 2), RadioSpec("bcu", 0, 1, 2), RadioSpec("user", 0, 0, 1)]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("slip:bcu0.1@0.5", Fault("slip", (SPECS[1],), 0.5)),
        ("Drop:bcu[0].radios[1]@250 ms", Fault("drop", (SPECS[1],), 0.25)),
        ("free-clock:bcu0", Fault("free-clock", (SPECS[0], SPECS[1]), None)),
        ("stall:user[0]@2s", Fault("stall", (SPECS[2],), 2.0)),
    ],
)
def test_a_fault_names_its_radios_and_its_time(text, fault):
    assert parse_fault(text, SPECS) == fault


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("melt:bcu0", "one of slip, drop"),
        ("slip", "name a radio"),
        ("slip:bcu3", "none is that"),
        ("slip:bcu0@-1", "seconds"),
        ("swap:user0", "one antenna"),
    ],
)
def test_a_bad_fault_says_how_to_write_it(text, advice):
    with pytest.raises(RadioSettingError, match=advice):
        parse_fault(text, SPECS)


@settings(derandomize=True, deadline=None)
@given(
    st.sampled_from(["", "slip:", "slip:bcu", "swap:bcu0@"]),
    st.text("0123456789.[]@ms e-٣", max_size=8),
)
def test_any_text_is_a_fault_or_a_clear_error(start, rest):
    try:
        fault = parse_fault(start + rest, SPECS)
    except RadioSettingError:
        return
    assert fault.kind in FAULT_KINDS
    assert fault.radios
    assert fault.time_s is None or fault.time_s >= 0


def test_one_fault_needs_no_list():
    with rig(1, faults="no-clock:bcu0") as (emulator, specs):
        assert list(emulator.unmuted()) == [specs[1].name]

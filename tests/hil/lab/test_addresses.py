import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.lab.addresses import Address


@pytest.mark.parametrize(
    ("typed", "uri"),
    [
        ("pluto-a.lab", "ip:pluto-a.lab"),
        (" IP: pluto-a.lab ", "ip:pluto-a.lab"),
        ("ip://127.0.0.1", "ip:127.0.0.1"),
        ("127.0.0.1:4000", "ip:127.0.0.1:4000"),
        ("ip:[::1]:4000", "ip:[::1]:4000"),
        ("::1", "ip:::1"),
        ("usb:1.4.5", "usb:1.4.5"),
        ("sn:1044AB", "sn:1044ab"),
        ("serial:1044ab", "sn:1044ab"),
        ("serial:/dev/ttyUSB0,115200", "serial:/dev/ttyUSB0,115200"),
        ("local:", "local:"),
    ],
)
def test_a_typed_address_becomes_a_uri(typed, uri):
    assert Address().read(typed) == uri


@pytest.mark.parametrize(
    "typed", ["", "ip:", "usb:", "sn:", "1.4.5", "ip:a b", "ip:a:70000", "http://a", "xml:a", 5]
)
def test_an_address_that_names_no_one_radio_is_refused(typed):
    with pytest.raises(ValueError, match="must be a host name"):
        Address().read(typed)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from(["", "ip:", "usb:", "sn:", "serial:"]), st.text("a1.:[]%/ -\né"))
def test_reading_a_uri_again_changes_nothing(prefix, rest):
    try:
        uri = Address().read(prefix + rest)
    except ValueError:
        return
    assert Address().read(uri) == uri

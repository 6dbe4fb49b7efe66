"""Nothing here opens a connection or touches USB."""

import pytest

from radios.iio import address, library, open_iio
from radios.protocol import RadioError, RadioSettingError, RadioSpec
from tests.radios.emulator.rig import TUNING


def specs(*uris):
    return [RadioSpec("bcu", 0, index, 1, uri) for index, uri in enumerate(uris)]


@pytest.mark.parametrize(
    "uri",
    [
        None,
        "",
        "ip:",
        "ip::30431",
        "ip: ",
        "ip:[]:1",
        "usb:",
        "sn:",
        "ip:a:0",
        "ip:a:70000",
        "xml:a",
        "ip:ü",
    ],
)
def test_an_address_that_names_no_single_radio_is_refused(uri):
    with pytest.raises(RadioSettingError, match=r"bcu\[0\].radios\[0\].*never searched for"):
        address.check_addresses(specs(uri))


def test_ordinary_addresses_are_taken():
    uris = (
        "ip:pluto-a.lab",
        "ip:10.0.0.2:30432",
        "ip:10.0.0.2",
        "ip:[fe80::1%usb0]:5",
        "ip:fe80::1",
        "usb:1.4.5",
        "sn:1044aB",
        "local:",
    )
    assert address.check_addresses(specs(*uris)) is None


@pytest.mark.parametrize(
    "uris", [("ip:a", "ip:a"), ("ip:Pluto.lab", "ip:pluto.lab:30431"), ("usb:1.4.5", "usb:1.04")]
)
def test_one_address_used_twice_is_refused(uris):
    with pytest.raises(RadioSettingError, match=r"radios\[0\].*radios\[1\].*same address"):
        address.check_addresses(specs(*uris))


def test_addresses_are_checked_before_libiio_is_loaded(monkeypatch):
    monkeypatch.delattr(library, "load")
    with pytest.raises(RadioSettingError), open_iio(specs(None), TUNING):
        pass


def test_a_serial_number_finds_a_radio_wherever_usb_has_put_it(monkeypatch):
    for position in ("usb:1.4.5", "usb:3.17.5"):
        listing = {"usb:1.2.5": "0456:b673 (Pluto), serial=10aa", position: "(Pluto), serial=10BB"}
        monkeypatch.setattr(library, "list_usb_radios", listing.copy)
        assert address._locate(*specs("sn:10bb")) == position
    with pytest.raises(RadioError, match=r"sn:10cc.*found: 10aa, 10bb"):
        address._locate(*specs("sn:10cc"))

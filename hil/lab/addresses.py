"""The address of a radio, as people type it and as libiio wants it. Nothing is looked up."""

import ipaddress
import re

from hil.lab.readers import Reader

IIOD_PORT = 30431
_LONGEST_ADDRESS = 300  # a host name has at most 253 characters
_HOST_AND_PORT = re.compile(r"(\w[\w.-]*|\[[0-9a-f:.]+(?:%[\w.-]+)?\])(?::(\d{1,5}))?", re.I | re.A)
_USB_PLACE = re.compile(r"\d+\.\d+(\.\d+)?", re.A)  # bus.device[.interface]
_SERIAL_NUMBER = re.compile(r"[0-9a-z]+", re.I | re.A)
_UART = re.compile(r"(/dev/|COM\d)[\w/.,-]*", re.I | re.A)


class Address(Reader):
    """A bare "ip:" or "usb:" is refused: libiio would search, and take any radio it finds."""

    @property
    def allowed(self) -> str:
        return 'a host name, "ip:HOST[:PORT]", "usb:BUS.DEVICE.INTERFACE" or "sn:SERIAL"'

    def read(self, value: object) -> str | None:
        if value is None:
            return None
        if not isinstance(value, str) or len(value) > _LONGEST_ADDRESS:
            self.refuse()
        return _normalized(value.strip()) or self.refuse()


def identity(uri: str) -> str:
    """The same text for two spellings of one address."""
    return uri.lower().removesuffix(f":{IIOD_PORT}").removesuffix(".")


def _normalized(text: str) -> str | None:
    kind, colon, rest = text.partition(":")
    rest = rest.strip().removeprefix("//")
    match kind.strip().lower() if colon else None:
        case "ip":
            return _network_uri(rest)
        case "usb":
            return f"usb:{rest}" if _USB_PLACE.fullmatch(rest) else None
        case "serial" if _UART.fullmatch(rest):
            return f"serial:{rest}"
        case "sn" | "serial":
            return f"sn:{rest.lower()}" if _SERIAL_NUMBER.fullmatch(rest) else None
        case "local":
            return None if rest else "local:"
    # "1.4.5" is a USB address without its prefix, which a resolver would read as 1.4.0.5.
    return None if _USB_PLACE.fullmatch(text) else _network_uri(text)


def _network_uri(host: str) -> str | None:
    if match := _HOST_AND_PORT.fullmatch(host):
        return f"ip:{host}" if 0 < int(match[2] or IIOD_PORT) < 2**16 else None
    try:
        ipaddress.IPv6Address(host)
    except ValueError:
        return None
    return f"ip:{host}" if host.isascii() and host.isprintable() else None

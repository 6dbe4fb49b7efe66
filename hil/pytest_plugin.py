"""Fixtures for users' own tests. pytest loads them wherever ezf-hil is installed.

Every pytest run in that environment imports this module, so it imports nothing heavy itself.
"""

import gc
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from hil.experiments.emulation import EmulatedLab
    from hil.lab import Lab

MARKER = "hil_lab"
USAGE = f'{MARKER}(lab="desk", *settings, faults=(), clock="virtual", link_rate=None)'


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        f"{USAGE}: the lab of the loopback_lab and emulated_radios fixtures, as a preset or a "
        "path from the test file",
    )


@pytest.fixture
def loopback_lab(request: pytest.FixtureRequest) -> "Lab":
    """The lab of the `hil_lab` marker, or `desk`, on the loopback whatever backend it names."""
    from hil.lab.files import is_preset, load_lab

    lab, settings, _ = _marked(request)
    source = lab if is_preset(lab) else request.path.parent / lab
    return load_lab(source, [*settings, "backend=loopback"])


@pytest.fixture
def emulated_radios(request: pytest.FixtureRequest, loopback_lab: "Lab") -> Iterator["EmulatedLab"]:
    """The same lab's radios as virtual Plutos on 127.0.0.1, for as long as the test runs."""
    from hil.experiments.emulation import emulate

    _, _, options = _marked(request)
    with emulate(loopback_lab, **options) as emulated:
        yield emulated
        _destroy_buffers(emulated.emulator.uris)


def _marked(request: pytest.FixtureRequest) -> tuple[str, tuple[str, ...], dict[str, Any]]:
    """The marker's lab, its settings, and its options for `emulate`.

    pytest lets a marker have any arguments. One that was ignored would test another lab.
    """

    def hil_lab(
        lab: str = "desk",
        *settings: str,
        faults: Iterable[str] = (),
        clock: str = "virtual",
        link_rate: float | str | None = None,
    ) -> tuple[str, tuple[str, ...], dict[str, Any]]:
        return lab, settings, {"faults": faults, "clock": clock, "link_rate": link_rate}

    marker = request.node.get_closest_marker(MARKER)
    try:
        return hil_lab(*marker.args, **marker.kwargs) if marker else hil_lab()
    except TypeError as error:
        complaint = str(error).partition("() ")[2]
    pytest.fail(f"The marker {complaint}. Write it as {USAGE}.", pytrace=False)


def _destroy_buffers(uris: Sequence[str]) -> None:
    """Destroy what a script left open. Collected after its context, a buffer crashes Python."""
    if "adi" not in sys.modules:
        return
    from adi.rx_tx import rx_tx_def

    for device in gc.get_objects():
        if issubclass(type(device), rx_tx_def) and getattr(device, "uri", None) in uris:
            device.tx_destroy_buffer()
            device.rx_destroy_buffer()

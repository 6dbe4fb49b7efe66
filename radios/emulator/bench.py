"""A bench of emulated radios on one air."""

import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from radios.air import Air, Impairments
from radios.emulator.clock import Clock, ClockKind
from radios.emulator.faults import BOOT_FAULTS, parse_fault
from radios.emulator.link import Link
from radios.emulator.radio import EmulatedRadio
from radios.emulator.server import Server
from radios.protocol import RadioSettingError, RadioSpec

EMULATOR_STREAM = 0xE71  # keeps these random numbers apart from others of the same seed
SLIP_S = (0.3e-3, 2e-3)  # far longer than a cyclic prefix, like one late USB transfer
FREE_CLOCK_PPM = 11.3  # a Pluto's own crystal is within 25
HANG_UP_S = 0.2  # a buffer goes a moment after its client has

log = logging.getLogger(__name__)


@contextmanager
def serve(
    air: Air,
    *,
    clock: ClockKind = "virtual",
    faults: Iterable[str] = (),
    seed: int = 0,
    link_bytes_per_s: float | None = None,
) -> Iterator["Emulator"]:
    """Serve each radio of `air` on a free port of 127.0.0.1, from threads of this process."""
    if clock not in get_args(ClockKind):
        raise RadioSettingError(f"clock = {clock!r}: it must be virtual or wall.")
    emulator = Emulator(air, clock, seed, link_bytes_per_s)
    try:
        for fault in [faults] if isinstance(faults, str) else faults:
            emulator.inject(fault)
        yield emulator
    finally:
        emulator.close()


class Emulator:
    """Running radios. `uris` has the address of each, in the order of `specs`.

    >>> import hil
    >>> with hil.emulate(hil.load_lab("desk")) as emulated:
    ...     emulator = emulated.emulator
    ...     emulator.inject("slip:bcu0.1@0.5s")
    ...     print(emulator.uris[0], emulator.unmuted()[emulator.specs[0].name])
    ip:127.0.0.1:... ['gain up', 'TX LO on']
    """

    def __init__(
        self, air: Air, clock: ClockKind, seed: int, link_bytes_per_s: float | None = None
    ) -> None:
        self._rng, *rngs = np.random.default_rng([seed, EMULATOR_STREAM]).spawn(1 + len(air.radios))
        link = "unlimited" if link_bytes_per_s is None else "limited"
        facts = {"emulator_clock": clock, "emulator_link": link}
        radios = [EmulatedRadio(air, index, rng, facts) for index, rng in enumerate(rngs)]
        self._radios = {radio.spec: radio for radio in radios}
        self._air = air
        _compile_kernels(air)
        self._clock = Clock(air, radios, clock)
        self._links = {radio: Link(link_bytes_per_s) for radio in radios}
        self._server = Server(self._links, self._clock)
        self.specs = list(self._radios)
        self.uris = self._server.uris
        if clock == "wall":
            threading.Thread(target=self._clock.run, daemon=True).start()

    @property
    def time_s(self) -> float:
        """How long the air has run."""
        return self._clock.time_s

    @property
    def real_time_share(self) -> float | None:
        """Air time over wall time while buffers were open, up to 1.

        None on the virtual clock, and until the air has moved.
        """
        return self._clock.pace.real_time_share

    def inject(self, fault: str) -> None:
        """Cause a fault, written KIND:RADIO[@TIME]. Without a time, as soon as the air moves."""
        parsed = parse_fault(fault, self.specs)

        def strike() -> None:
            for spec in parsed.radios:
                log.info("%.3f s: %s at %s", self.time_s, parsed.kind, spec.name)
                self._strike(parsed.kind, self._radios[spec])

        with self._clock.changed:
            if parsed.kind in BOOT_FAULTS and not parsed.time_s:
                strike()
            else:
                self._clock.schedule(parsed.time_s or 0.0, strike)

    def unmuted(self) -> dict[str, list[str]]:
        """Why each radio that is not muted is not. Like real ones, they power up unmuted."""
        with self._clock.changed:
            radios = self._radios.values()
            self._clock.changed.wait_for(lambda: not any(r.dac.stream for r in radios), HANG_UP_S)
            return {radio.spec.name: why for radio in radios if (why := radio.not_muted())}

    def close(self) -> None:
        """End all connections. A second call does nothing."""
        with self._clock.changed:
            if self._clock.stopped:
                return
            self._clock.stop()
        self._server.close()

    def _strike(self, kind: str, radio: EmulatedRadio) -> None:
        match kind:
            case "slip":
                for stream in radio.streams[:1]:  # its transmitter, if that is running
                    stream.slip(round(self._rng.uniform(*SLIP_S) * self._air.tuning.sample_rate_hz))
            case "drop":
                self._server.disconnect(radio)
            case "stall":
                for stream in radio.streams:
                    stream.stalled = True
            case "free-clock":
                radio.clock_ppm += FREE_CLOCK_PPM
            case "dead-antenna":
                radio.dead_antenna = True
            case "swap":
                radio.swapped = not radio.swapped
            case "one-context":
                self._links[radio].one_context = True
            case "no-clock":
                self._server.disconnect(radio)
                radio.boot_without_clock()
        radio.apply_settings()


def _compile_kernels(air: Air) -> None:
    """Step a small air of our own, or the first client would time out while Numba compiles."""
    impairments = Impairments(user_clock_ppm=(1.0,), dc_notch_hz=air.impairments.dc_notch_hz)
    specs = [RadioSpec("bcu", 0, 0, 2), RadioSpec("user", 0, 0, 2)]
    rehearsal = Air(specs, air.tuning, _Cable(), impairments, seed=0)
    rehearsal.radios[1].sink = lambda words: None
    rehearsal.radios[1].dc_tracking = True
    rehearsal.advance(1024)


class _Cable:
    doppler_hz = 0.0

    def taps(self, time_s: float) -> NDArray[np.complex64]:
        return np.eye(2, dtype=np.complex64)[None]

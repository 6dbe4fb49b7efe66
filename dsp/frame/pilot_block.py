"""A block of OFDM symbols in which many antennas send orthogonal pilots at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dsp.frame.sequences import known_qpsk, orthogonal_codes

FEWEST_SYMBOLS = 8
PORTS_PER_COMB = 16  # up to here, every port gets every subcarrier
MOST_COMBS = 4
PILOTS_PER_TAP = 1.4  # enough to resolve the cyclic prefix and leave some over for the noise


@dataclass(frozen=True)
class PilotBlock:
    """Port p sends on comb p mod `combs`, with code p div `combs` across the symbols.

    All ports send all the time, so the block holds as much energy as data of its length.
    """

    name: str
    ports: int
    subcarriers: tuple[int, ...]
    fft_size: int
    cyclic_prefix: int

    @cached_property
    def combs(self) -> int:
        resolvable = int(len(self.subcarriers) / (PILOTS_PER_TAP * self.cyclic_prefix))
        return max(1, min(MOST_COMBS, resolvable, -(-self.ports // PORTS_PER_COMB)))

    @cached_property
    def symbols(self) -> int:
        return max(FEWEST_SYMBOLS, len(range(0, self.ports, self.combs)))

    @cached_property
    def codes(self) -> NDArray[np.complex64]:
        """(codes, symbols)."""
        return orthogonal_codes(self.symbols, self.symbols)

    @cached_property
    def port_phases(self) -> NDArray[np.complex64]:
        """(ports, subcarriers). They keep the codes from forming beams."""
        return known_qpsk((self.ports, len(self.subcarriers)), self.name, "ports")

    def scrambler(self, counter: int) -> NDArray[np.complex64]:
        """(symbols, subcarriers). It turns pilots of any other frame or symbol into noise."""
        return known_qpsk((self.symbols, len(self.subcarriers)), self.name, counter)

    def pilots(self, ports: NDArray[np.int64], counter: int) -> NDArray[np.complex64]:
        """Return (subcarriers, ports, symbols), with a mean power of 1 for each port."""
        amplitudes, codes = self.amplitudes(ports), self.codes[ports // self.combs]
        return amplitudes[:, :, None] * codes * self.scrambler(counter).T[:, None, :]

    def amplitudes(self, ports: NDArray[np.int64]) -> NDArray[np.complex64]:
        """(subcarriers, ports): what a port's code is multiplied by, zero off its comb."""
        on_comb = np.arange(len(self.subcarriers))[:, None] % self.combs == ports % self.combs
        return self.port_phases[ports].T * on_comb * np.float32(np.sqrt(self.combs))

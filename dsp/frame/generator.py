"""One BCU's part of every frame."""

from collections.abc import Callable
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from dsp.frame.header import Header, encode_header
from dsp.frame.layout import FrameLayout
from dsp.frame.modulator import Words, antenna_rms, modulate_ofdm
from dsp.frame.sequences import known_phases, known_qpsk
from dsp.modulation.qam import modulate

# All antennas send the same preamble and header, each with a cyclic delay and a phase that is
# new in every frame. So they add up neither to a beam nor to a lasting fade.
DIVERSITY_DELAYS = 8

# (data subcarriers, streams, symbols) -> (data subcarriers, this BCU's antennas, symbols)
Precode = Callable[[NDArray[np.complex64]], NDArray[np.complex64]]


class FrameGenerator:
    """Turns headers and payloads into converter words for a range of the array's radios."""

    def __init__(self, layout: FrameLayout, radios: range, backoff_db: float) -> None:
        self._layout = layout
        edges = [0, *accumulate(layout.radio_antennas)][radios.start : radios.stop + 1]
        self._antennas = range(edges[0], edges[-1])
        self._radio_columns = [slice(a - edges[0], b - edges[0]) for a, b in pairwise(edges)]
        # The grid holds a mean power of 1 for each antenna. One scale serves the whole array,
        # since a scale for each BCU would destroy the nulls.
        self._scale = antenna_rms(backoff_db) / np.sqrt(layout.subcarriers)
        shape = (layout.fft_size, len(self._antennas), layout.sounding.stop)
        self._grid = np.zeros(shape, np.complex64)

        delays = np.asarray(self._antennas) % DIVERSITY_DELAYS - (DIVERSITY_DELAYS - 1) / 2
        turns = np.outer(layout.data_frequencies, delays)
        self._diversity = np.exp(-2j * np.pi * turns).astype(np.complex64)

        self._stream_amplitude = np.float32(np.sqrt(layout.antennas / layout.streams))
        shape = (
            len(layout.data_subcarriers),
            layout.streams,
            layout.data.stop - layout.pilots.start,
        )
        self._precoder_input = np.zeros(shape, np.complex64)
        pilots = layout.pilot_phases.T[:, :, None] * layout.pilot_codes
        self._precoder_input[:, :, : pilots.shape[2]] = pilots * self._stream_amplitude
        self.clipped_samples = 0

    def generate(
        self, header: Header, labels: NDArray[np.uint8] | None, precode: Precode | None
    ) -> list[Words]:
        """Return one frame for each radio. `labels` is (streams, data symbols, data subcarriers).

        Without a payload, a filler keeps the amplifiers and converters at their usual level.
        """
        layout = self._layout
        broadcast = self._place_broadcast(header)
        self._place_sounding(header.counter)
        precoded = slice(layout.pilots.start, layout.data.stop)
        if labels is None or precode is None:
            shape = (len(layout.data_subcarriers), 1, precoded.stop - precoded.start)
            self._grid[layout.data_subcarriers, :, precoded] = broadcast * known_qpsk(
                shape, "filler"
            )
        else:
            symbols = modulate(
                np.ascontiguousarray(labels.transpose(2, 0, 1)), layout.bits_per_symbol
            )
            data = self._precoder_input[:, :, layout.data.start - layout.pilots.start :]
            np.multiply(symbols, self._stream_amplitude, out=data)
            self._grid[layout.data_subcarriers, :, precoded] = precode(self._precoder_input)
        return [self._modulate(self._grid[:, columns]) for columns in self._radio_columns]

    def _place_broadcast(self, header: Header) -> NDArray[np.complex64]:
        """The preamble, the header and the tones, which every user hears without precoding.

        Returns the weights that they are sent with, (data subcarriers, antennas, 1).
        """
        layout = self._layout
        shape = (layout.antennas, 1 + len(layout.tone_subcarriers))
        phases = known_phases(shape, "broadcast", header.counter)[self._antennas]
        weights = (self._diversity * phases[:, 0])[:, :, None]
        preamble = layout.preamble_symbol[:, None, None]
        self._grid[layout.data_subcarriers, :, layout.preamble] = weights * preamble
        cells = encode_header(layout, header).T[:, None, :]
        self._grid[layout.data_subcarriers, :, layout.header] = weights * cells
        tones = phases[:, 1:].T[:, :, None] * layout.tone_signs.T[:, None, :]
        self._grid[layout.tone_subcarriers] = tones
        return weights

    def _place_sounding(self, counter: int) -> None:
        layout, own = self._layout, self._antennas
        sounded = layout.sounded_antennas(counter)
        ports = np.flatnonzero((sounded >= own.start) & (sounded < own.stop))
        section = self._grid[:, :, layout.sounding]
        if len(ports) < len(own):
            section[layout.data_subcarriers] = 0
        cells = layout.data_subcarriers[:, None], sounded[ports] - own.start
        section[cells] = layout.sounding_block.pilots(ports, counter)

    def _modulate(self, grid: NDArray[np.complex64]) -> Words:
        words = np.zeros((self._layout.frame_samples, grid.shape[1], 2), np.int16)
        self.clipped_samples += modulate_ofdm(grid, self._layout.cyclic_prefix, self._scale, words)
        return words

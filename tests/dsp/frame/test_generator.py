import hashlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.frame.generator import FrameGenerator
from dsp.frame.header import Header
from dsp.frame.payload import payload_labels
from dsp.modulation.qam import modulate
from tests.dsp.signals import as_complex, gaussian, send, small_layout

LAYOUT = small_layout()
HEADER = Header(7, 5, True, 0, LAYOUT.fingerprint)
LABELS = payload_labels(LAYOUT, 5, range(2))


def test_symbols_have_a_cyclic_prefix_and_leave_dc_and_the_edges_empty():
    symbols = send(LAYOUT, 1).reshape(4, -1, 288)
    np.testing.assert_array_equal(symbols[..., :32], symbols[..., -32:])
    power = (np.abs(np.fft.fft(symbols[..., 32:])) ** 2).mean(axis=(0, 1))
    empty = np.r_[0, 101:156]
    assert power[empty].max() < 1e-5 * np.delete(power, empty).min()


def test_bcus_send_the_weighted_symbols_on_one_scale():
    weights = gaussian(np.random.default_rng(1), 192, 4, 2) * [[1], [1], [0.1], [0.1]]
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    words = [
        FrameGenerator(LAYOUT, range(n, n + 1), 18).generate(
            HEADER, LABELS, lambda symbols, n=n: weights[:, 2 * n : 2 * n + 2] @ symbols
        )[0]
        for n in (0, 1)
    ]
    data = as_complex(np.concatenate(words, axis=1)).reshape(4, -1, 288)[:, LAYOUT.data, 32:]
    cells = np.fft.fft(data, norm="forward")[..., LAYOUT.data_subcarriers]
    scale = 10 ** (-18 / 20) * np.sqrt(4 / 2 / 200)
    expected = np.einsum("fas,stf->atf", weights, modulate(LABELS, 4))
    np.testing.assert_allclose(cells / scale, expected, atol=5e-3)


@pytest.mark.parametrize("section", ["preamble", "header", "pilots", "data", "sounding"])
def test_every_section_has_the_power_of_the_backoff(section):
    symbols = send(LAYOUT, 1).reshape(4, -1, 288)[:, getattr(LAYOUT, section)]
    assert 10 * np.log10(np.mean(np.abs(symbols) ** 2)) == pytest.approx(-18, abs=0.3)


def test_peaks_saturate_and_are_counted():
    loud, quiet = (FrameGenerator(LAYOUT, range(2), backoff) for backoff in (0, 20))
    (clipped, _), (clean, _) = (one.generate(HEADER, None, None) for one in (loud, quiet))
    np.testing.assert_allclose(clipped, np.clip(clean * 10.0, -2048, 2047), atol=6)
    assert quiet.clipped_samples == 0 < loud.clipped_samples


@given(st.integers(2, 20), st.integers(6, 40), st.integers(0, 65535))
@settings(max_examples=15, deadline=None, derandomize=True)
def test_antennas_send_their_ports_pilots_in_their_turn_only(radios, ports, counter):
    layout = small_layout(radio_antennas=(2,) * radios, sounding_ports=ports, data_symbols=1)
    header, sounded = Header(counter, 0, False, 0, 0), layout.sounded_antennas(counter)
    words = FrameGenerator(layout, range(1, radios), 18).generate(header, None, None)
    symbols = as_complex(np.concatenate(words, axis=1)).reshape(2 * radios - 2, -1, 288)
    cells = np.fft.fft(symbols[:, layout.sounding, 32:], norm="forward")
    expected = np.zeros((192, 2 * radios, layout.sounding_block.symbols), complex)
    expected[:, sounded] = layout.sounding_block.pilots(np.arange(len(sounded)), counter)
    found = cells[..., layout.data_subcarriers].transpose(2, 0, 1) * 10 ** (18 / 20) * np.sqrt(200)
    np.testing.assert_allclose(found, expected[:, 2:], atol=1e-2)


@pytest.mark.parametrize("labels", [LABELS[:1], LABELS[:, 1:], LABELS + 1])
def test_labels_that_do_not_fit_the_frame_are_refused(labels):
    with pytest.raises(ValueError, match="labels must have shape"):
        FrameGenerator(LAYOUT, range(1), 18).generate(HEADER, labels, lambda symbols: symbols)


def test_the_payload_is_the_documented_shake_stream():
    stream = hashlib.shake_128(b"payload/1/5/1").digest(30 * 192)
    assert LABELS[1].tobytes() == bytes(byte & 15 for byte in stream)


def test_turns_sound_every_antenna_with_the_first_radio():
    layout = small_layout(radio_antennas=(2,) * 128, sounding_ports=32)
    turns = [set(layout.sounded_antennas(turn)) for turn in range(layout.sounding_turns)]
    assert set.union(*turns) == set(range(256))
    assert set.intersection(*turns) == {0, 1}
    assert layout.sounding_block.symbols == 16

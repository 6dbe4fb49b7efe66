import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.sampling.buffer import StreamBuffer
from dsp.sampling.mixer import mix, oscillator
from dsp.sampling.resampler import LOOKAHEAD, REACH, Resampler, interpolate
from dsp.sampling.words import as_pairs, interleave, take_row

quick = settings(max_examples=40, deadline=None, derandomize=True)


def tone(frequency, positions):
    return np.exp(2j * np.pi * frequency * positions)[None].astype(np.complex64)


@given(st.integers(0, 3000), st.floats(-0.5, 0.5), st.floats(-7, 7))
@quick
def test_the_oscillator_is_a_complex_exponential(count, frequency, phase):
    expected = np.exp(1j * (2 * np.pi * frequency * np.arange(count) + phase))
    np.testing.assert_allclose(oscillator(count, frequency, phase), expected, atol=1e-6)


@given(st.integers(0, 3000), st.floats(-0.5, 0.5), st.floats(0.01, 2))
@quick
def test_the_mixer_takes_out_dc_and_then_shifts(count, frequency, gain):
    samples = np.concatenate([tone(0.1, np.arange(count + 2)), tone(-0.3, np.arange(count + 2))])
    dc = np.array([0.5, -0.25j], np.complex64)
    expected = gain * (samples[:, 2:] - dc[:, None]) * tone(frequency, np.arange(count))
    np.testing.assert_allclose(mix(samples[:, 2:], dc, frequency, gain), expected, atol=2e-6)


@given(st.floats(-0.43, 0.43), st.floats(0, 1), st.floats(-100, 100), st.integers(1, 700))
@quick
def test_interpolation_lands_on_the_tone(frequency, fraction, ppm, count):
    step = 1 + ppm * 1e-6
    found = interpolate(tone(frequency, np.arange(800)), REACH + fraction, step, count)
    exact = tone(frequency, REACH + fraction + step * np.arange(count))
    np.testing.assert_allclose(found, exact, atol=6e-3)


def test_interpolation_refuses_to_read_past_the_ends():
    with pytest.raises(ValueError, match="beyond both ends"):
        interpolate(tone(0.1, np.arange(100)), REACH, 1.0, 90)


@given(st.lists(st.integers(0, 900), min_size=3, max_size=9), st.sampled_from([1, 1.00005, 0.9999]))
@quick
def test_the_resampler_has_no_seams(sizes, step):
    resampler, outputs = Resampler(1), []
    for piece in np.split(tone(0.3, np.arange(sum(sizes) + 200)), np.cumsum(sizes), axis=1):
        resampler.write(piece)
        outputs.append(resampler.read(resampler.available(step), step))
    found = np.concatenate(outputs, axis=1)
    exact = tone(0.3, step * np.arange(found.shape[1]))
    assert found.shape[1] > sum(sizes) + 170
    np.testing.assert_allclose(found[:, REACH:], exact[:, REACH:], atol=6e-3)


@given(
    st.lists(st.tuples(st.integers(0, 50), st.integers(0, 60), st.integers(-20, 70)), max_size=20)
)
@quick
def test_the_buffer_holds_what_was_not_discarded(steps):
    buffer, stream = StreamBuffer(1), np.arange(1, 2000).astype(np.complex64)[None]
    for appended, discarded, offset in steps:
        buffer.append(stream[:, buffer.end : buffer.end + appended])
        buffer.discard_before(buffer.start + discarded)
        indices = np.arange(25) + buffer.start + offset
        expected = (indices + 1) * ((indices >= buffer.start) & (indices < buffer.end))
        np.testing.assert_array_equal(buffer.window(indices[0], indices[-1] + 1)[0], expected)


@given(st.lists(st.tuples(st.integers(1, 400), st.sampled_from([0, 0, 40e-6, -25e-6])), max_size=6))
@quick
def test_a_pulled_stream_is_the_tone_at_its_positions_whatever_the_pieces(pieces):
    resampler, taken, position = Resampler(1), 0, 0.0
    for count, offset in pieces:
        needed = resampler.missing(count, 1 + offset)
        inputs = tone(0.11, taken + np.arange(needed))

        def fill(into, first, inputs=inputs):
            into[:, first : first + inputs.shape[1]] = inputs

        out = np.full((1, 3 + count + LOOKAHEAD), 7, np.complex64)
        resampler.pull(fill, count, 1 + offset, out, 3)
        positions = position + (1 + offset) * np.arange(count)
        settled = positions >= REACH  # before that, the filter sees the silence before the tone
        found = out[0, 3 : 3 + count]
        np.testing.assert_allclose(found[settled], tone(0.11, positions)[0, settled], atol=5e-3)
        assert (out[:, :3] == 7).all()
        taken, position = taken + needed, position + count * (1 + offset)


@given(st.integers(0, 100), st.integers(1, 5), st.integers(1, 2))
@quick
def test_words_become_rows_and_words_again(samples, antennas, stride):
    drawn = np.random.default_rng(samples).integers(-2048, 2048, (stride * samples, antennas, 2))
    words = drawn.astype(np.int16)[::stride]
    rows, pairs = np.empty((antennas, samples), np.int32), np.empty(samples * antennas, np.int32)
    for antenna, row in enumerate(rows):
        take_row(as_pairs(words), antennas, antenna, row)
        np.testing.assert_array_equal(row.view(np.int16).reshape(-1, 2), words[:, antenna])
    interleave(rows, pairs)
    np.testing.assert_array_equal(pairs.view(np.int16), words.ravel())

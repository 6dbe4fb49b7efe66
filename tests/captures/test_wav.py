import struct
import wave

import numpy as np
import pytest
import scipy.io.wavfile
from hypothesis import given

import captures
from tests.captures import files
from tests.captures.files import assert_holds, assert_refused, meaning, words

STORED = words(channels=1)
FORMAT = b"fmt " + struct.pack("<IHHIIHH", 16, 1, 2, 10**6, 4 * 10**6, 4, 16)


@pytest.fixture
def path(tmp_path):
    scipy.io.wavfile.write(tmp_path / "rx.wav", 1_920_000, STORED[:, 0])
    return tmp_path / "rx.wav"


@pytest.mark.parametrize("dtype", ["u1", "<i2", "<i4", "<f4", "<f8"])
def test_what_scipy_writes_is_read(path, dtype):
    stored = words(channels=1, dtype=dtype)
    scipy.io.wavfile.write(path, 1_920_000, stored[:, 0])
    assert assert_holds(path, meaning(stored)).sample_rate_hz == 1.92e6


def test_24_bits_keep_their_sign_and_their_lowest_bit(path):
    stored = words(channels=1, dtype="<i4") & -256
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 10**6, 0, "NONE", ""))
        file.writeframes(stored.view("u1").reshape(-1, 4)[:, 1:].tobytes())
    assert_holds(path, meaning(stored))


def test_rf64_with_an_extensible_format_and_other_chunks_is_read_as_scipy_reads_it(path):
    pcm_guid = bytes.fromhex("0100000000001000800000aa00389b71")
    body = b"fmt " + struct.pack("<IHHIIHHHHI", 40, 0xFFFE, 2, 10**6, 4 * 10**6, 4, 16, 22, 16, 3)
    body += pcm_guid + b"JUNK\3\0\0\0odd\0data\xff\xff\xff\xff" + STORED.tobytes()
    body += b"LIST\4\0\0\0INFO"
    sizes = b"ds64" + struct.pack("<IQQQI", 28, 40 + len(body), STORED.nbytes, len(STORED), 0)
    path.write_bytes(b"RF64\xff\xff\xff\xffWAVE" + sizes + body)
    assert_holds(path, meaning(scipy.io.wavfile.read(path)[1][:, None]))


@pytest.mark.parametrize("size", [b"\0\0\0\0", b"\xff\xff\xff\xff"])
def test_a_header_that_was_never_finished_is_read_past(path, size):
    path.write_bytes(b"RIFF" + size + b"WAVE" + FORMAT + b"data" + size + STORED.tobytes())
    assert_holds(path, meaning(STORED), "no length")


def test_a_size_that_wrapped_at_4_gib_loses_no_samples(path):
    with path.open("r+b") as file:
        file.truncate(path.stat().st_size + 2**32)  # sparse
    with captures.open(path) as capture:
        assert capture.samples == 100 + 2**30


def test_a_cut_off_wav_is_read_up_to_the_cut(path):
    files.cut(path, 41)
    assert_holds(path, meaning(STORED[:89]), "before its 100 samples end")


def test_more_than_one_pair_of_tracks_must_be_asked_for(path):
    scipy.io.wavfile.write(path, 10**6, words().reshape(-1, 4))
    assert_refused(path, "4 audio channel")
    assert_holds(path, meaning(words()), channels=2)
    scipy.io.wavfile.write(path, 10**6, np.zeros(8, np.int16))
    assert_refused(path, "1 audio channel")


@files.quick
@given(files.damage)
def test_a_damaged_wav_is_read_or_refused(path, damage):
    scipy.io.wavfile.write(path, 10**6, STORED[:2, 0])
    files.spoil(path, damage)
    files.assert_read_or_refused(path)

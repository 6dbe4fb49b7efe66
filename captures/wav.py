"""WAV and RF64 files with I on the left and Q on the right.

SciPy's reader loads or maps a file whole, and `wave` knows neither floats nor RF64.
"""

import struct

import numpy as np

from captures.capture import Contents, cut_off
from captures.encoding import Encoding, Packed24
from captures.errors import FormatError
from captures.raw import Interleaved
from captures.source import Source

MAX_CHUNKS = 1000  # before the samples; a recorder writes three or four
PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
SIZE_RANGE = 1 << 32  # a chunk's size has 32 bits; the largest value stands for "unknown"
ENCODINGS = {
    (PCM, 8): Encoding.of("u1"),
    (PCM, 16): Encoding.of("<i2"),
    (PCM, 24): Packed24(np.dtype("<i4"), full_scale=1 << 31),
    (PCM, 32): Encoding.of("<i4"),
    (FLOAT, 32): Encoding.of("<f4"),
    (FLOAT, 64): Encoding.of("<f8"),
}


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def read_wav(source: Source, channels: int | None) -> Contents:
    chunks = _chunks_up_to_data(source)
    encoding, tracks, rate_hz = _format(source, chunks)
    if tracks != 2 * (channels or 1):
        raise FormatError(
            f"this WAV file has {tracks} audio channel(s), and each IQ channel needs two: I, "
            f"then Q. Expected {2 * (channels or 1)}; if it holds other pairs, give `channels`."
        )
    offset, declared_bytes = chunks[b"data"]
    stream = Interleaved(source, encoding, tracks // 2, offset)
    present_bytes = source.size - offset
    if b"ds64" in chunks and declared_bytes == SIZE_RANGE - 1:
        (declared_bytes,) = struct.unpack("<Q", source.read(chunks[b"ds64"][0] + 8, 8))
        finished = declared_bytes > 0
    else:
        finished = 0 < declared_bytes < SIZE_RANGE - 1
        # Some recorders write on past 4 GiB and let the size wrap.
        declared_bytes += max(present_bytes - declared_bytes, 0) // SIZE_RANGE * SIZE_RANGE

    samples, expected = present_bytes // stream.sample_bytes, declared_bytes // stream.sample_bytes
    warnings: tuple[str, ...] = ()
    if not finished:
        warnings = ("The WAV header gives no length, so the file is read to its end.",)
    elif samples < expected:
        warnings = (cut_off(samples, expected),)
    else:
        samples = expected
    return Contents(stream.channels, samples, stream.read, warnings, float(rate_hz) or None)


def _chunks_up_to_data(source: Source) -> dict[bytes, tuple[int, int]]:
    """Offset and size of each chunk's body, by name."""
    chunks, offset = {}, 12
    for _ in range(MAX_CHUNKS):
        name, size = struct.unpack("<4sI", source.read(offset, 8))
        chunks[name] = (offset + 8, size)
        if name == b"data":
            return chunks
        offset += 8 + size + size % 2
    raise FormatError(f"this WAV file has no samples among its first {MAX_CHUNKS} chunks.")


def _format(source: Source, chunks: dict[bytes, tuple[int, int]]) -> tuple[Encoding, int, int]:
    """The encoding, the number of audio channels and the sample rate in Hz."""
    offset, size = chunks.get(b"fmt ", (0, 0))
    if size < 16:
        raise FormatError("this WAV file is damaged: no format chunk comes before its samples.")
    code, tracks, rate_hz, _, stride, bits = struct.unpack("<HHIIHH", source.read(offset, 16))
    if code == EXTENSIBLE:
        (code,) = struct.unpack("<H", source.read(offset + 24, 2))
    encoding = ENCODINGS.get((code, -(-bits // 8) * 8))  # 12 bits fill 16 from the top
    if encoding is None or stride != tracks * encoding.width_bytes:
        raise FormatError(
            f"WAV format {code} with {bits} bits in {stride}-byte frames is not supported. Save "
            "it as 8, 16, 24 or 32-bit PCM, or as floats."
        )
    return encoding, tracks, rate_hz

"""Known samples, and ways to put them in files and get them back."""

import json

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import captures

quick = settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
# Bytes to overwrite, as (place in the file from 0 to 1, value), and the part of the file to keep.
damage = st.tuples(
    st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.integers(0, 255)), max_size=4),
    st.one_of(st.just(1.0), st.floats(0, 1)),
)


def words(samples=100, channels=2, dtype="<i2", seed=0):
    """(samples, channels, 2) over the whole range of an integer type, or within ±1."""
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.uniform(-1, 1, (samples, channels, 2)).astype(dtype)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    values = rng.integers(low, high, (samples, channels, 2), endpoint=True)
    values[:1, 0] = low, high
    return values.astype(dtype)


def meaning(stored):
    """What `words` stand for, as complex64 (channels, samples), worked out in float64."""
    values = stored.astype(float)
    if stored.dtype.kind != "f":
        half = 2.0 ** (8 * stored.itemsize - 1)
        values = (values - half * (stored.dtype.kind == "u")) / half
    return (values[..., 0] + 1j * values[..., 1]).T.astype(np.complex64)


def load(path, **options):
    """The closed capture and all its samples, read in blocks that divide nothing evenly."""
    with captures.open(path, **options) as capture:
        blocks = list(capture.blocks(37))
    assert all(block.dtype == np.complex64 and block.flags.c_contiguous for block in blocks)
    samples = np.concatenate([np.empty((capture.channels, 0), np.complex64), *blocks], axis=1)
    assert samples.shape == (capture.channels, capture.samples)
    return capture, samples


def assert_holds(path, expected, warning=None, **options):
    capture, samples = load(path, **options)
    np.testing.assert_array_equal(samples, expected, strict=True)
    if warning is None:
        assert capture.warnings == ()
    else:
        assert warning in " ".join(capture.warnings)
    return capture


def assert_refused(path, message, **options):
    with pytest.raises(captures.CaptureError, match=message) as caught:
        load(path, **options)
    assert str(caught.value).startswith(f"{path}: ")


def assert_read_or_refused(path):
    try:
        _, samples = load(path)
    except captures.CaptureError as error:
        message = str(error)
    else:
        assert np.isfinite(samples).all()
        return
    assert message.startswith(f"{path}: ")


def spoil(path, how):
    edits, kept = how
    data = bytearray(path.read_bytes())
    for place, value in edits:
        data[int(place * len(data))] = value
    path.write_bytes(data[: round(kept * len(data))])


def cut(path, lost_bytes):
    path.write_bytes(path.read_bytes()[:-lost_bytes])


def write_sigmf(folder, data, fields=(), entries=(), annotations=(), name="rx"):
    """A recording of two ci16_le channels, unless `fields` say otherwise."""
    core = {"datatype": "ci16_le", "version": "1.2.0", "num_channels": 2} | dict(fields)
    document = {
        "global": _in_core(core),
        "captures": [_in_core(entry) for entry in entries],
        "annotations": [_in_core(entry) for entry in annotations],
    }
    (folder / f"{name}.sigmf-data").write_bytes(bytes(data))
    path = folder / f"{name}.sigmf-meta"
    path.write_text(json.dumps(document, indent=2))
    return path


def _in_core(fields):
    return {key if ":" in key else f"core:{key}": value for key, value in fields.items()}

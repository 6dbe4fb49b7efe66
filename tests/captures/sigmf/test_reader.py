import hashlib
from pathlib import Path

import numpy as np
import pytest
import sigmf
from hypothesis import given
from hypothesis import strategies as st

from captures import Segment
from tests.captures.files import (
    assert_holds,
    assert_refused,
    cut,
    load,
    meaning,
    quick,
    words,
    write_sigmf,
)

DATATYPES = {"ci8": "i1", "cu8": "u1"} | {
    f"c{kind}_{name}": f"{order}{kind[0]}{int(kind[1:]) // 8}"
    for kind in ("f64", "f32", "i32", "u32", "i16", "u16")
    for name, order in (("le", "<"), ("be", ">"))
}
CHECKSUM = {"sha512": hashlib.sha512(words()).hexdigest()}


@pytest.mark.parametrize(("datatype", "dtype"), DATATYPES.items())
def test_every_datatype_that_the_sigmf_library_writes_is_read(tmp_path, datatype, dtype):
    stored = words(channels=3, dtype=dtype)
    stored.tofile(tmp_path / "rx.sigmf-data")
    fields = {"core:datatype": datatype, "core:num_channels": 3, "core:sample_rate": 2e6}
    theirs = sigmf.SigMFFile(data_file=tmp_path / "rx.sigmf-data", global_info=fields)
    theirs.add_capture(0, {"core:frequency": 915e6})
    theirs.tofile(tmp_path / "rx.sigmf-meta", skip_validate=True)

    capture = assert_holds(tmp_path / "rx.sigmf-meta", meaning(stored))
    assert (capture.sample_rate_hz, capture.center_frequency_hz) == (2e6, 915e6)
    assert capture.extension is None
    np.testing.assert_allclose(theirs.read_samples().T, meaning(stored), atol=2e-7)


def test_a_recording_of_the_first_release_still_opens():
    counting = np.arange(-128, 128, dtype=np.int16).reshape(64, 2, 2) * 16
    capture = assert_holds(Path(__file__).with_name("release_0_1.sigmf-meta"), meaning(counting))
    assert (capture.sample_rate_hz, capture.center_frequency_hz) == (1.92e6, 2.45e9)
    assert capture.extension == {"user": 0, "lab": {"seed": 1}, "frames_sent": 2}


@quick
@given(
    st.lists(st.tuples(st.integers(0, 40), st.integers(0, 9)), min_size=1, max_size=5),
    st.integers(0, 9),
)
def test_header_and_trailing_bytes_are_skipped(tmp_path, chunks, trailing_bytes):
    stored, data, entries, start = words(sum(length for length, _ in chunks) + 1), b"", [], 0
    for length, header_bytes in chunks:
        entries.append({"sample_start": start, "header_bytes": header_bytes})
        data += b"H" * header_bytes + stored[start : start + length].tobytes()
        start += length
    (tmp_path / "other.dat").write_bytes(data + stored[-1].tobytes() + b"T" * trailing_bytes)
    fields = {"dataset": "other.dat", "trailing_bytes": trailing_bytes}
    assert_holds(write_sigmf(tmp_path, b"", fields, entries), meaning(stored))


@pytest.mark.parametrize("offset", [0, 7000])
def test_gaps_and_retunings_are_segments(tmp_path, offset):
    entries = [
        {"sample_start": offset, "global_index": 1000, "frequency": 1e9},
        {"sample_start": offset + 10, "global_index": 1010, "frequency": 1e9},
        {"sample_start": offset + 30, "global_index": 1530},
        {"sample_start": offset + 60, "frequency": 2e9},
    ]
    path = write_sigmf(tmp_path, words(), {"offset": offset}, reversed(entries))
    capture = assert_holds(path, meaning(words()), "dropped 500 samples")
    assert capture.segments == (
        Segment(0, 30, 1e9),
        Segment(30, 30, 1e9, 500),
        Segment(60, 40, 2e9),
    )


def test_a_wrong_checksum_is_refused(tmp_path):
    path = write_sigmf(tmp_path, words(seed=1), CHECKSUM)
    assert_refused(path, "wrong checksum")
    assert_holds(path, meaning(words(seed=1)), verify_checksum=False)


@pytest.mark.parametrize(
    ("lost_bytes", "evidence"),
    [
        (77, {}),
        (80, {"annotations": [{"sample_start": 80, "sample_count": 20}]}),
        (80, {"entries": [{"sample_start": 0}, {"sample_start": 95, "header_bytes": 4}]}),
    ],
)
def test_a_cut_off_dataset_is_read_up_to_the_cut_despite_its_checksum(
    tmp_path, lost_bytes, evidence
):
    path = write_sigmf(tmp_path, words(), CHECKSUM, **evidence)
    cut(tmp_path / "rx.sigmf-data", lost_bytes)
    assert_holds(path, meaning(words()[:90]), "cut off")


def test_an_annotation_past_the_end_of_a_whole_dataset_is_no_cut(tmp_path):
    path = write_sigmf(tmp_path, words(), CHECKSUM, annotations=[{"sample_start": 500}])
    assert load(path)[0].warnings == ()

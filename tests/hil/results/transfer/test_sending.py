"""Transfers over a channel that only drops blocks and frames."""

import hashlib
import os
import tracemalloc
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dsp.frame.coded import Blocks, decode_payload
from dsp.frame.layout import COUNTER_PERIOD, FrameLayout
from dsp.modulation.qam import modulate
from hil.errors import InputError
from hil.results.transfer.content import open_contents
from hil.results.transfer.recovery import Recovery
from hil.results.transfer.sending import Transfer

DESK = FrameLayout(256, 32, 200, 65, (2, 2), 2, 1, 4, seed=1, code_rate=Fraction(1, 2))
SMALL = replace(DESK, data_symbols=1, bits_per_symbol=2)  # pieces of 15 bytes
CONTENT = np.random.default_rng(1).bytes(20_000)


@pytest.fixture
def files():
    with ExitStack() as stack:
        yield stack


def carry(transfer, layout, passes, first=0, frames=5000, under_way=4, also=lambda *heard: None):
    """`passes(user, number)` says which blocks arrive, or None if the frame is not found."""
    air = deque()
    for number in range(first, first + frames):
        if transfer.has_ended:
            return number - first
        air.append((number, modulate(transfer.symbol_indices(number), layout.bits_per_symbol)))
        if len(air) > under_way:
            sent_number, symbols = air.popleft()
            for user, own in enumerate(symbols[:, None]):
                if (passed := passes(user, sent_number)) is not None:
                    data = decode_payload(
                        layout, sent_number, user, own, np.full(own.shape, 0.01)
                    ).data
                    passed = np.broadcast_to(passed, len(data))
                    heard = (
                        user,
                        sent_number % COUNTER_PERIOD,
                        Blocks(data * passed[:, None], passed),
                    )
                    assert (transfer.receive(*heard) == data).all()
                    also(*heard)
    return frames


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.binary(min_size=1, max_size=200), min_size=2, max_size=2), st.floats(0, 0.4))
def test_each_user_gets_its_bytes_through_any_losses(payloads, loss):
    rng = np.random.default_rng(1)
    transfer = Transfer(SMALL, open_contents(payloads, 2, ExitStack()))
    first = COUNTER_PERIOD - 5
    carry(transfer, SMALL, lambda *_: rng.random() > loss if rng.random() > loss else None, first)
    assert [one["whole"] for one in transfer.finish()] == [True, True]
    assert transfer.received == payloads


def test_only_failed_blocks_are_sent_again_and_a_skipped_frame_is_the_same(files):
    transfer = Transfer(DESK, open_contents(CONTENT, 2, files))
    assert (transfer.symbol_indices(0) == transfer.symbol_indices(0)).all()
    frames = carry(transfer, DESK, lambda *at: [True, at != (1, 1), True], under_way=1)
    assert frames == 8  # 20 pieces fill 7 frames, and one is under way
    outcomes = transfer.finish()
    assert [one["resent_blocks"] for one in outcomes] == [0, 1]
    assert outcomes[1]["sha256"] == hashlib.sha256(CONTENT).hexdigest()


def test_a_deaf_user_is_given_up_and_gets_no_file(tmp_path, files):
    (source := tmp_path / "file").write_bytes(CONTENT)
    (out := tmp_path / "out").mkdir()
    transfer = Transfer(DESK, open_contents(source, 2, files), attempts=2, out=out)
    assert carry(transfer, DESK, lambda user, n: True if not user or n in (0, 2) else None) < 100
    good, bad = transfer.finish()
    assert (out / good["file"]).read_bytes() == CONTENT
    assert sorted(file.name for file in out.iterdir()) == ["sent.blocks", "user0.received"]
    piece = DESK.segmentation.data_bytes - 6
    assert bad["missing"] == [[3 * piece - 41, 6 * piece - 41], [9 * piece - 41, 20_000]]
    assert "13,855 of 20,000 bytes are missing: 3,052 to 6,144, 9,238 to" in bad["problem"]
    assert "failed 2 times" in bad["problem"]


def test_a_file_that_changes_under_way_fails_its_checksum(tmp_path, files):
    (source := tmp_path / "file").write_bytes(CONTENT)
    transfer = Transfer(DESK, open_contents(source, 2, files), out=tmp_path)
    source.write_bytes(CONTENT[:15_000])
    carry(transfer, DESK, lambda *_: True)
    assert all("checksum" in one["problem"] for one in transfer.finish())
    assert not list(tmp_path.glob("*received"))


def test_a_large_file_streams(tmp_path, files):
    (source := tmp_path / "file").touch()
    os.truncate(source, 200_000_000)
    carry(Transfer(DESK, open_contents(b"warm", 2, files)), DESK, lambda *_: True)
    tracemalloc.start()
    transfer = Transfer(DESK, open_contents(source, 2, files))
    carry(transfer, DESK, lambda *_: True, frames=400)
    outcome = transfer.finish()[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6
    assert outcome["missing"] == [[396 * 3 * 1031 - 41, 200_000_000]]


@pytest.mark.parametrize("with_log", [True, False])
def test_a_recording_gives_the_files_and_its_log_only_what_was_sent(tmp_path, files, with_log):
    (out := tmp_path / "out").mkdir()
    heard, payloads = [], [CONTENT, b"a second one"]
    for serial, payload in enumerate(payloads):
        transfer = Transfer(DESK, open_contents(payload, 2, files), out=tmp_path, serial=serial)
        carry(transfer, DESK, lambda _, n: n != 2, 100 * serial, also=lambda *x: heard.append(x))
    recovery = Recovery(DESK, 1, tmp_path if with_log else out, out)
    unknown = [one[1] for one in heard if one[0] == 1 and recovery.receive(*one) is None]
    assert len(unknown) == (0 if with_log else len(heard) // 2)
    assert [(out / one["file"]).read_bytes() for one in recovery.finish()] == payloads


def test_what_cannot_be_sent_is_named(tmp_path, files):
    (tmp_path / "empty").touch()
    os.mkfifo(tmp_path / "pipe")
    for layout, payload, message in [
        (DESK, tmp_path / "absent", "absent: No such file"),
        (DESK, tmp_path / "empty", "empty is empty"),
        (DESK, tmp_path, "Pack it into one file"),
        (DESK, tmp_path / "pipe", "not a regular file"),
        (DESK, b"", "the payload is empty"),
        (DESK, np.ones(3), "tobytes"),
        (DESK, [b"a"] * 3, "3 payloads for 2 users"),
        (replace(SMALL, code_rate=Fraction(1, 5)), b"a", "Raise ofdm.data_symbols"),
    ]:
        with pytest.raises(InputError, match=message):
            Transfer(layout, open_contents(payload, 2, files))


def test_a_view_with_strides_is_sent_as_its_bytes():
    with ExitStack() as files:
        (content,) = open_contents(memoryview(b"a-b-c-")[::2], 1, files)
    assert content.manifest.sha256 == hashlib.sha256(b"abc").digest()
    assert content.piece(0, 64).rstrip(b"\0").endswith(b"abc")

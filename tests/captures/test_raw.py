import pytest

from tests.captures.files import assert_holds, meaning, words

NAMES = {
    "cf32": "<f4", "fc32": "<f4", "cfile": "<f4", "fc64": "<f8", "ci16": "<i2", "SC16": "<i2",
    "cs16": "<i2", "ci16_be": ">i2", "ci8": "i1", "cs8": "i1", "sc8": "i1", "cu8": "u1",
}  # fmt: skip


@pytest.mark.parametrize(("name", "dtype"), NAMES.items())
def test_a_raw_format_is_known_by_extension_or_by_name(tmp_path, name, dtype):
    stored = words(channels=1, dtype=dtype)
    stored.tofile(tmp_path / f"rx.{name}")
    capture = assert_holds(tmp_path / f"rx.{name}", meaning(stored))
    assert (capture.sample_rate_hz, capture.center_frequency_hz, capture.extension) == (None,) * 3

    stored = words(channels=3, dtype=dtype)
    stored.tofile(tmp_path / "rx.bin")
    assert_holds(tmp_path / "rx.bin", meaning(stored), format=name, channels=3)


def test_a_raw_file_cut_inside_a_sample_is_read_up_to_the_cut(tmp_path):
    (tmp_path / "rx.ci16").write_bytes(words().tobytes()[:-3])
    assert_holds(tmp_path / "rx.ci16", meaning(words()[:99]), "cut off", channels=2)


def test_an_empty_file_says_so(tmp_path):
    (tmp_path / "rx.cu8").touch()
    assert_holds(tmp_path / "rx.cu8", meaning(words(0, 1)), "no samples")

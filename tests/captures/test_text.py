import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from captures import text
from tests.captures import files
from tests.captures.files import assert_holds, assert_refused, load

SAMPLES = np.array([[1.5 - 2j, -30 + 0.25j, 7j, 4, -1 - 1j], [2, 3j, -4.5, 5j, 6]], np.complex64)


def rows(pattern):
    lanes = np.stack([SAMPLES.real, SAMPLES.imag], axis=1).reshape(4, -1).T
    return "".join(pattern.format(*row, n=n, t=n * 0.25) for n, row in enumerate(lanes))


PLAIN = rows("{0:g},{1:g},{2:g},{3:g}\n")
FORMS = {
    "IIO Oscilloscope": rows("{0:g}, {1:g}, {2:g}, {3:g}, \n") + "\n\n",
    "savetxt": "# taken on the roof\n" + rows("{0:.18e} {1:.18e} {2:.18e} {3:.18e}\n"),
    "complex from NumPy": rows(" ({0:e}{1:+e}j)  ({2:e}{3:+e}j)\n"),
    "complex from MATLAB": rows("{0:g}{1:+g}i,{2:g}{3:+g}i\r\n"),
    "pandas": ",I0,Q0,I1,Q1\n" + rows("{n},{0:g},{1:g},{2:g},{3:g}\n"),
    "a count and no names": rows("{n}\t{0:g}\t{1:g}\t{2:g}\t{3:g}\n"),
    "all Q first": "rx1_q,rx0_q,rx0_i,rx1_i,gain\n" + rows("{3:g},{1:g},{0:g},{2:g},30\n"),
    "with text": "when,I0,Q0,note,I1,Q1\n" + rows('12:00:0{n},{0:g},{1:g},"a, b",{2:g},{3:g}\n'),
    "pandas without names": ",0,1,2,3\n" + rows("{n},{0:g},{1:g},{2:g},{3:g}\n"),
    "decimal commas": "Büro 2026;;;\n;;;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": rows('"{0:g}"|"{1:g}"|"{2:g}"|"{3:g}"\n')
    .replace(".", ",")
    .replace("|", ","),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_each_way_of_writing_gives_the_same_samples(tmp_path, form, encoding):
    (tmp_path / "rx.cf32").write_bytes(FORMS[form].encode(encoding))
    assert_holds(tmp_path / "rx.cf32", SAMPLES)


def test_keys_above_the_samples_or_a_column_of_time_give_the_tuning(tmp_path):
    path = tmp_path / "rx.txt"
    keys = (
        "InputZoom\tTRUE\nInputCenter\t2.45e9\nXDelta\t0.00000052083333333\nFreqValidMax\t9e5\nY\n"
    )
    path.write_text(keys + rows("{0:g}\t{1:g}\t{2:g}\t{3:g}\t\n"))
    capture = assert_holds(path, SAMPLES)
    assert (capture.sample_rate_hz, capture.center_frequency_hz) == (1.92e6, 2.45e9)
    path.write_text("Time (µs),a,b,c,d\n" + rows("{t},{0:g},{1:g},{2:g},{3:g}\n"))
    assert assert_holds(path, SAMPLES, "its first column").sample_rate_hz == 4e6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "1,2,,4\n" + PLAIN, "line 6 is '1,2,,4'"),
        (rows("{0:g},{1:g},{2:g}\n"), "3 column"),
        ("magnitude,phase\n1,2\n", "not I and Q"),
        ("1,234;-2,345\n12;1,000\n", "decimals or thousands"),
        ("1.234;-2.345\n12;1.000\n", "decimals or thousands"),
        ("1,(2),3,4\n" + PLAIN, "line 1 is"),
        ("I,Q\n1,2\n1,000,2\n3,4\n", "line 3 is"),
        ("I,Q,I,Q\n" + PLAIN, "line 1 names .*'I', 'Q' more than once"),
        ("I;Q;x;x\n1;2;3;4\n2;1;3;4\n", "line 1 names .*'x' more than once"),
        ("1\n2\n3\n", "none of its first"),
        ("1.5," * 20_000, "one sample in each row"),
    ],
    ids=lambda value: value[:12],
)
def test_text_that_could_be_misread_is_refused(tmp_path, content, message):
    (tmp_path / "rx.csv").write_text(content)
    assert_refused(tmp_path / "rx.csv", message)


@pytest.mark.parametrize("chunk", [200, 250, 1 << 18])
def test_a_file_cut_in_its_last_row_is_read_up_to_it(tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(text, "CHUNK", chunk)
    (tmp_path / "rx.csv").write_text(PLAIN * 3 + "1,2,-")
    assert_holds(tmp_path / "rx.csv", np.tile(SAMPLES, 3), "cut off")


def test_quiet_bytes_are_not_taken_for_text(tmp_path):
    np.random.default_rng(0).integers(120, 127, 8000, np.uint8).tofile(tmp_path / "rx.cu8")
    assert load(tmp_path / "rx.cu8")[0].samples == 4000


@files.quick
@given(st.sampled_from(list(FORMS)), files.damage, st.text('0123,;.ej-+ \t\n"#nai', max_size=12))
def test_damaged_text_is_read_or_refused(tmp_path, form, damage, extra):
    (tmp_path / "rx.csv").write_text(extra + FORMS[form] + extra)
    files.spoil(tmp_path / "rx.csv", damage)
    files.assert_read_or_refused(tmp_path / "rx.csv")

import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil import InputError, Lab, load_lab

STATIONS = "[[bcu]]\nantennas = 4\n[[user]]\nantennas = 1\n"
CLEAN = """\
# Büro 3.14 [east
backend = "iio"

[rf]
center_frequency = 2.4e9
sample_rate = 3.84e6
tx_gain_db = -25

[link]
scheme = "dezf"
modulation = "64qam"

[[bcu]]
radios = [{ uri = "ip:pluto-a.lab", antennas = 2 }]

[[user]]
radios = [{ uri = "usb:1.4.5", antennas = 1 }]
"""
TYPED = [
    ('"dezf"', '"DEZF"'),
    ('"64qam"', '"64-QAM"'),
    ('"64qam"', '"QAM64"'),
    ('"iio"', '"ｉｉｏ "'),
    ("2.4e9", '"2.4 GHz"'),
    ("2.4e9", "2400e6"),
    ("2.4e9", "2_400_000_000"),
    ("3.84e6", '"3.84 MS/s"'),
    ("-25", '"-25 dB"'),
    ("ip:pluto-a.lab", "pluto-a.lab"),
    ("antennas = 2", 'antennas = "2"'),
    ('{ uri = "usb:1.4.5", antennas = 1 }', '"usb:1.4.5"'),
    ("[[bcu]]", "[bcu]"),
    (" = ", "\xa0=\xa0"),
    ("\n", "\r\n"),
    ("\n", "\r"),
]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("labs") / "lab.toml"

    def load(content, settings=()):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_lab(path, settings)

    return load


def test_a_clean_file_gives_its_values(load):
    lab = load(CLEAN)
    assert (lab.backend, lab.link.scheme, lab.link.modulation) == ("iio", "dezf", "64qam")
    assert (lab.rf.center_frequency, lab.rf.bandwidth, lab.rf.tx_gain_db) == (2.4e9, 3.84e6, -25)
    assert [spec.uri for spec in lab.radio_specs()] == ["ip:pluto-a.lab", "usb:1.4.5"]


@pytest.mark.parametrize(("clean", "typed"), TYPED)
def test_a_file_as_people_type_it_equals_the_clean_one(load, clean, typed):
    assert clean in CLEAN
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_file_as_editors_save_it_equals_the_clean_one(load, encoding):
    assert load(CLEAN.encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize("separator", ["/", "\\"])
def test_paths_count_from_the_lab_file(tmp_path, monkeypatch, separator):
    folder = tmp_path / "my labs (2)"
    folder.mkdir()
    keys = f"air.channel = 'data{separator}Room A.NPZ'\nlink.scheme = 'my idea.py:Steps'\n"
    (folder / "lab.toml").write_text(keys + STATIONS)
    monkeypatch.chdir(tmp_path)
    lab = load_lab("my labs (2)/lab.toml")
    assert lab.air.channel_is_file
    assert lab.air.channel == str(folder / "data" / "Room A.NPZ")
    assert lab.link.scheme == f"{folder / 'my idea.py'}:Steps"


def test_a_setting_can_make_the_tables_of_a_file_agree(load):
    assert load('backend = "iio"\n' + STATIONS, ["backend=loopback"]).backend == "loopback"


REFUSED = [
    ("", r"no \[\[bcu\]\] table"),
    ("[[bcu]]\nantennas = 4", r"no \[\[user\]\] table"),
    (STATIONS.replace("[bcu]", "[bcus]"), "unknown key bcus. Did you mean bcu"),
    ("rf.centre_frequency = 1e9\n" + STATIONS, "Did you mean rf.center_frequency"),
    ("rf.snr_db = 3\n" + STATIONS, "Did you mean air.snr_db"),
    (STATIONS + "seed = 3", "Did you mean seed, above the first table"),
    (STATIONS + 'uri = "a.lab"', r"Did you mean radios = \[\{ uri"),
    (STATIONS + "[[user]]\ncount = 2", r"user\[1\]: needs antennas"),
    (STATIONS + 'radios = ["a.lab", "b.lab"]', "antennas = 1, but its radios have 2"),
    (STATIONS + 'count = 2\nradios = ["a.lab"]', "each address 2 times"),
    ("air = 3\n" + STATIONS, "air = 3: must be a table"),
    ("version = 2\nnew_key = 1\n" + STATIONS, "newer ezf-hil"),
    ("[rf]\ncenter_frequency = 2.45 GHz", 'line 2 .*\n.*center_frequency = "2.45 GHz"'),
    ("[air]\nfaults = False", "Write faults = false"),
    ("[air]\nsnr_db = 2,5", "decimal point"),
    ("backend = “iio”", "straight quotes"),
    ('air.channel = "C:\\Users\\h.mat"', "Windows path"),
    ("seed = 1\nseed = 2\n", "each key .* once"),
    ("```toml\n" + STATIONS, "Remove the ```"),
    ('\nair.channel = "Büro.npz"'.encode("cp1252"), "line 2 .* Save the file as UTF-8"),
    (b"PK\x03\x04\0\0", "not a text file"),
    (codecs.BOM_UTF16_LE + b"a", "not a text file"),
    ("#" * (2**20 + 1), "larger than 1 MiB"),
    ("a = " + "[" * 10_000, "nested more than 16"),
    ("a." * 10_000 + "a = 1", "nested more than 16"),
    ("seed = " + "9" * 5000, "thousands of digits"),
    (STATIONS + "[[bcu]]\ncount = 1024\nantennas = 1", "1025 BCUs, and the limit is 1024"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=range(len(REFUSED)))
def test_a_bad_file_is_named_with_the_cause(load, content, message):
    with pytest.raises(InputError, match=f"(?s)lab.toml: .*{message}"):
        load(content)


def test_a_missing_file_gets_a_guess(tmp_path):
    (tmp_path / "bench.toml").touch()
    with pytest.raises(InputError, match=r"Did you mean .*bench\.toml"):
        load_lab(tmp_path / "bench")
    with pytest.raises(InputError, match="Did you mean desk"):
        load_lab("dekk")
    with pytest.raises(InputError, match="`hil init` writes"):
        load_lab(tmp_path / "lab.toml")
    with pytest.raises(InputError, match="is a directory"):
        load_lab(tmp_path)


EDITS = st.tuples(
    st.integers(0, len(CLEAN)),
    st.integers(0, 8),
    st.binary(max_size=3) | st.text("[]{}=.,\"'#\\\n0", max_size=4).map(str.encode),
)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(edits=st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file_gives_a_storable_lab_or_a_message(load, edits):
    content = CLEAN.encode()
    for start, length, insertion in edits:
        content = content[:start] + insertion + content[start + length :]
    try:
        lab = load(content)
    except InputError:
        return
    assert load(lab.to_toml()) == lab


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(st.sampled_from(["radios", "uri", "antennas", "faults", "x"]), inner)
    ),
    max_leaves=4,
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from(list(Lab.model_fields)), JSON)
def test_damaged_metadata_gives_a_storable_lab_or_a_message(key, value):
    try:
        lab = Lab.from_dict({"bcu": {"antennas": 2}, "user": {"antennas": 1}, key: value})
    except InputError:
        return
    assert Lab.from_dict(lab.to_dict()) == lab

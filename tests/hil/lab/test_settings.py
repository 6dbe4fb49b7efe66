import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil import InputError, Lab, load_lab
from hil.lab import check_key, parse_value
from hil.lab.keys import SECTIONS

DESK = load_lab("desk")
WIRED = DESK.with_uris([f"radio{number}.lab" for number in range(6)])
KEYS = [
    *(f"{name}.{key}" for name, section in SECTIONS.items() for key in section.model_fields),
    *("seed", "backend", "version", "bcu.count", "user.count", "bcu.antennas", "user.radios"),
    *("bcu[1].antennas", "bcu[0].radios", "bcu[0].radios[1].uri", "user[0].radios[0].antennas"),
]


def test_unset_keys_follow_a_change_and_set_keys_stay():
    wide = DESK.with_settings(["ofdm.fft_size=1024", "rf.sample_rate=61.44 MS/s"])
    assert (wide.ofdm.cyclic_prefix, wide.ofdm.subcarriers, wide.rf.bandwidth) == (128, 800, 40e6)
    pinned = wide.with_settings(["ofdm.subcarriers=96"]).with_settings(["ofdm.fft_size=128"])
    assert (pinned.ofdm.cyclic_prefix, pinned.ofdm.subcarriers) == (16, 96)
    assert pinned.with_settings(["ofdm.subcarriers=auto"]).ofdm.subcarriers == 100


def test_an_index_counts_bcus_and_not_tables():
    lab = DESK.with_settings({"bcu[2].antennas": 7, "bcu.count": 4})
    assert lab.bcu_sizes == (4, 4, 7, 4)
    assert lab.with_settings({"bcu.antennas": 3}).bcu_sizes == (3, 3, 3, 3)
    assert DESK.bcu_sizes == (4, 4)


def test_settings_are_judged_together():
    assert DESK.with_settings(["user.count=32", "bcu.antennas=16"]).users == 32


def test_the_last_of_two_settings_wins():
    assert DESK.with_settings(["seed=2", " seed = 3 "]).seed == 3


def test_a_lower_count_keeps_the_first_addressed_stations():
    specs = WIRED.with_settings({"user.count": 1}).radio_specs()
    assert specs == WIRED.radio_specs()[:-1]


def test_one_radio_can_be_changed():
    lab = WIRED.with_settings(["bcu[1].radios[0].uri=usb:1.4.5", "bcu[1].radios[1].antennas=1"])
    assert (lab.radio_specs()[2].uri, lab.bcu_sizes) == ("usb:1.4.5", (4, 3))


def test_numpy_scalars_are_numbers():
    lab = DESK.with_settings({"user.count": np.int64(3), "air.snr_db": np.float32(2.5)})
    assert (lab.users, lab.air.snr_db) == (3, 2.5)


def test_a_path_in_a_setting_counts_from_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert DESK.with_settings(["air.channel=h.npz"]).air.channel == str(tmp_path / "h.npz")


@pytest.mark.parametrize("key", KEYS)
def test_setting_a_key_to_its_own_value_changes_nothing(key):
    lab = DESK.with_settings({key: DESK.value_of(key)})
    assert lab.radio_specs() == DESK.radio_specs()
    assert (lab.rf, lab.link, lab.ofdm, lab.air) == (DESK.rf, DESK.link, DESK.ofdm, DESK.air)


@pytest.mark.parametrize(
    ("text", "value"),
    [("20", 20), ("[1, -2.5]", [1, -2.5]), ("apd", "apd"), ('"a#b"', "a#b"), ("2#.npz", "2#.npz")],
)
def test_a_value_is_toml_or_else_text(text, value):
    assert parse_value(text) == value


@pytest.mark.parametrize(
    ("lab", "setting", "message"),
    [
        (DESK, "air.snr_db", "must be KEY=VALUE"),
        (DESK, "air.snr=3", "unknown key air.snr. Did you mean air.snr_db"),
        (DESK, "snr_db=3", "Did you mean air.snr_db"),
        (DESK, "users.count=3", "Did you mean user"),
        (DESK, "rf.qqq=3", "The keys of rf are center_frequency"),
        (DESK, "air=3", "air is a table"),
        (DESK, "seed.x=3", "seed holds one value"),
        (DESK, "air..snr_db=3", "is no key"),
        (DESK, "air[0].snr_db=3", "take an index"),
        (DESK, "bcu[0].count=3", "cannot be set"),
        (DESK, "bcu[2].antennas=3", r"there is no bcu\[2\]. The lab has 2"),
        (WIRED, "user.count=3", "must be at most 2"),
        (WIRED, "bcu.antennas=2", "radios with addresses"),
    ],
)
def test_a_bad_setting_says_what_to_write(lab, setting, message):
    with pytest.raises(InputError, match=message):
        lab.with_settings([setting])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.sampled_from([*"[].0x ", "bcu", "air", "radios", "[0]", ".uri"])).map("".join))
def test_any_key_is_either_readable_or_refused(key):
    try:
        check_key(key)
    except InputError:
        return
    assert DESK.value_of(key) != ()


VALUES = st.one_of(
    st.text(),
    st.text("0123456789-.e[]{},='\" "),
    st.integers(-1, 70).map(str),
    st.sampled_from(["inf", "[]", "[[]]", "[{}]", "{}", "auto", "off", "1979-05-27", "a.npy"]),
    st.sampled_from(["0x" + "f" * 5000, "9" * 5000, "[" * 5000, "1e400", "\udcff.npz"]),
)


@settings(derandomize=True, deadline=None, max_examples=250)
@given(st.sampled_from([DESK, WIRED]), st.dictionaries(st.sampled_from(KEYS), VALUES, max_size=2))
def test_any_setting_gives_a_storable_lab_or_a_short_message(lab, texts):
    try:
        changed = lab.with_settings([f"{key}={text}" for key, text in texts.items()])
    except InputError as error:
        message = str(error)
    else:
        message = ""
        assert Lab.from_dict(tomllib.loads(changed.to_toml())) == changed
    assert len(message.encode()) < 700


@pytest.mark.parametrize(
    ("first", "message"),
    [
        ("bcu[1].radios=[]", r"^bcu\[1\]: needs antennas"),
        ("bcu[1].antennas=0", r"^bcu\[1\]\.antennas = 0"),
        ("bcu[1].radios[1].antennas=9", r"^bcu\[1\]\.radios\[1\]\.antennas = 9"),
    ],
)
def test_a_station_that_one_setting_breaks_is_named_when_the_next_changes_it(first, message):
    with pytest.raises(InputError, match=message):
        DESK.with_settings([first, "bcu[1].radios[0].tx_gain_db=-3"])


@pytest.mark.parametrize("given", [[{"seed": 2}], [("seed", 2)], {1: 2}])
def test_a_setting_that_is_not_text_is_refused(given):
    with pytest.raises(InputError, match=r"must be KEY=VALUE|unknown key 1"):
        DESK.with_settings(given)

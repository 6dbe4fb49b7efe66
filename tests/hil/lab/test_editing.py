import re

import pytest

from hil import load_lab
from hil.lab.editing import edited_text
from hil.lab.template import commented_toml

LISTED = """\
# Bench 3
seed = 7  # lucky

[rf]
sample_rate = "1.92 MS/s"  # as in LTE
tx_gain_db = -20

# The array
[[bcu]]
radios = [
    { uri = "ip:127.0.0.1:1", antennas = 2 },  # left
    # the borrowed one
    "127.0.0.1:2",  # right
]

[[bcu]]  # by the window
[[bcu.radios]]
antennas = 2  # both
tx_gain_db = -25  # has an amplifier

# The users
[[user]]
count = 2  # alike
antennas = 2
# The end"""
FORMS = {
    "listed": LISTED,
    "template": commented_toml(load_lab("desk")),
    "single": "[bcu] # a\ncount = 2\nantennas = 4 # b\n# c\n[user]\ncount = 2\nantennas = 2\n# d",
    "inline": "# a\nrf = {tx_gain_db = -21} # b\nbcu = [{count = 2, antennas = 4}] # c\n"
    "user = {count = 2, antennas = 2} # d\n",
    "dotted": "rf.tx_gain_db\xa0= -21 # a\nbcu.count = 2 # b\nbcu.antennas = 4 # c\n"
    "[[user]]\nradios = '127.0.0.1:3' # d\n[[user]]\nradios = {uri = '127.0.0.1:4'} # e\n",
    "mixed": "[[bcu]] # a\nantennas = 4\n[[user]] # b\ncount = 2\nantennas = 2\n"
    "[[bcu]] # c\ncount = 2\nantennas = 2\n[link] # d\nframes = 3\n",
}
CHANGES = [
    {"rf.sample_rate": 1.2e6, "rf.rx_gain_db": 41, "seed": 3, "air.user_clock_ppm": [1, 2]},
    {"bcu[0].radios[1].tx_gain_db": -26.25, "bcu[1].radios[0].tx_gain_db": "auto"},
    {"user[0].radios[0].rx_gain_db": 12, "user[1].radios[0].rx_gain_db": 55},
    {"user[0].radios[0].rx_gain_db": 12, "user[1].radios[0].rx_gain_db": 12},
    {"user.count": 1, "link.bus_bits": 8},
]


def edit(tmp_path, text, changes, target="new.toml"):
    source, target = tmp_path / "lab.toml", tmp_path / target
    source.write_text(text, encoding="utf-8")
    wanted = load_lab(source, changes)
    target.parent.mkdir(exist_ok=True)
    target.write_text(edited_text(source, wanted, target.parent), encoding="utf-8")
    written = load_lab(target)
    assert written.radio_specs() == wanted.radio_specs()
    assert written.model_dump(exclude={"bcu", "user"}) == wanted.model_dump(exclude={"bcu", "user"})
    return target.read_text(encoding="utf-8")


@pytest.mark.parametrize("changes", CHANGES)
@pytest.mark.parametrize("form", FORMS)
def test_the_edited_file_loads_as_wanted_and_keeps_its_comments(tmp_path, form, changes):
    edited = edit(tmp_path, FORMS[form], changes)
    if "user.count" not in changes:  # a table that goes takes its comments along
        assert [c for c in re.findall("#.*", FORMS[form]) if c not in edited] == []


def test_only_the_changed_lines_differ(tmp_path):
    edited = edit(tmp_path, LISTED, {"rf.sample_rate": 1.2e6, "bcu[0].radios[0].tx_gain_db": -23})
    assert [line for line in edited.splitlines() if line not in LISTED.splitlines()] == [
        'sample_rate = "1.2 MS/s"  # as in LTE',
        '    { uri = "ip:127.0.0.1:1", antennas = 2, tx_gain_db = -23 },  # left',
    ]


def test_a_path_still_leads_to_its_file_from_another_directory(tmp_path):
    text = LISTED + '\n[air]\nchannel = "room.npz"\n'
    assert '"room.npz"' in edit(tmp_path, text, {})
    assert str(tmp_path / "room.npz") in edit(tmp_path, text, {}, "elsewhere/new.toml")


@pytest.mark.parametrize(
    "changes",
    [
        {"rf.sample_rate": 4e6, "rf.bandwidth": 1.92e6},
        {"ofdm.fft_size": 512, "ofdm.cyclic_prefix": 32},
        {"air.faults": False, "air.phase_noise_deg": 0.5},
        {"air.profile": "room", "air.path_loss_db": "off"},
    ],
)
def test_a_key_set_to_its_former_default_no_longer_follows(tmp_path, changes):
    edit(tmp_path, LISTED, changes)


def test_an_address_that_is_dropped_leaves_the_file(tmp_path):
    assert "127.0.0.1:1" not in edit(tmp_path, LISTED, {"bcu[0].radios[0].uri": None})

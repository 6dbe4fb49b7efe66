import pytest
from typer.testing import CliRunner

from hil import load_lab
from hil.cli import app


@pytest.fixture(autouse=True)
def _in_an_empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def init(*arguments):
    return CliRunner().invoke(app, ["init", *arguments])


@pytest.mark.parametrize("preset", ["desk", "paper"])
def test_the_written_file_behaves_as_its_preset(preset):
    assert init(preset, "--out", "new/my lab.toml").exit_code == 0
    for settings in ([], ["air.faults=false", "ofdm.fft_size=1024", "rf.sample_rate=4e6"]):
        assert load_lab("new/my lab.toml", settings) == load_lab(preset, settings)


def test_settings_reach_the_file_with_every_digit():
    settings = {"rf.center_frequency": 2_450_000_001, "air.start_delay": 0.002}
    init(*(f"--set={key}={value}" for key, value in settings.items()))
    assert load_lab("lab.toml") == load_lab("desk", settings)


def test_keys_are_explained_and_spelled_with_units():
    assert '# Carrier frequency\ncenter_frequency = "2.45 GHz"' in init("--out", "-").stdout


def test_an_existing_file_is_kept(tmp_path):
    (tmp_path / "lab.toml").write_text("mine")
    result = init()
    assert (result.exit_code, (tmp_path / "lab.toml").read_text()) == (2, "mine")
    assert result.stderr.startswith("error: lab.toml exists")


def test_an_unknown_preset_writes_nothing(tmp_path):
    assert init("papper").exit_code == 2
    assert list(tmp_path.iterdir()) == []


def test_a_new_file_in_the_place_of_the_preset_is_pointed_to_out():
    assert init("mine.toml").stderr.endswith("hil init --out mine.toml\n")

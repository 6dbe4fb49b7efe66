import socket

import pytest
from typer.testing import CliRunner

from hil import load_lab
from hil.cli import app

WARNING = "warning: --set air.snr_db does not change the air between radios"
SWEEP = ["sweep", "--level=waveform", "--over=seed=1", "--workers=1"]


@pytest.fixture
def said(tmp_path, monkeypatch):
    """What a command says of a lab whose radios refuse the connection, which ends it at once."""
    monkeypatch.chdir(tmp_path)
    with socket.socket() as bcu, socket.socket() as user:
        for radio in (bcu, user):
            radio.bind(("127.0.0.1", 0))
        lab = load_lab("desk", ["bcu.count=1", "bcu.antennas=1", "user.count=1", "user.antennas=1"])
        uris = [f"ip:127.0.0.1:{radio.getsockname()[1]}" for radio in (bcu, user)]
        (tmp_path / "lab.toml").write_text(lab.with_uris(uris).to_toml())
        yield lambda *arguments: CliRunner().invoke(app, [*arguments, "lab.toml"]).stderr


@pytest.mark.parametrize("command", [["run"], ["doctor"], SWEEP])
def test_setting_the_air_of_radios_gets_a_warning(said, command):
    assert WARNING in said(*command, "--set=air.snr_db=5")


def test_the_loopback_and_other_keys_get_none(said):
    assert "warning" not in said("run", "--set=rf.tx_gain_db=-30")
    assert WARNING not in said("run", "--set=air.snr_db=25", "--backend=loopback", "--frames=1")

import base64
import json

from typer.testing import CliRunner

import hil
from hil.cli import app
from hil.experiments.sweep.figure import curves_figure
from hil.experiments.sweep.report import write_sweep_report
from tests.hil.outputs.report.pages import Page

COUNTS = {"bits": 1000, "bit_errors": 10, "ber": 0.01, "ber_low": 0.005, "ber_high": 0.02}
FRAMES = {"ber_with_lost": 0.01, "frames_sent": 8, "frames_lost": 0, "error": None}


def test_a_sweep_shows_its_figure_its_points_and_what_went_wrong(tmp_path):
    changes = {
        "<b>.npz": {},
        "clean": {"bit_errors": 0, "ber": 0.0, "ber_low": 0.0, "ber_high": 0.003},
        "lossy": {"frames_lost": 2, "ber_with_lost": 0.1325},
        "crowded": {"bits": 0, "ber": None, "error": "K·L > N_T <script>"},
    }
    points = [
        {"settings": {"air.channel": name}} | COUNTS | FRAMES | change
        for name, change in changes.items()
    ]
    path, sweep = tmp_path / "report.html", {"level": "waveform", "points": points}
    write_sweep_report(path, hil.load_lab("desk"), sweep, {"BER": curves_figure(points)})

    page = Page(path.read_text(encoding="utf-8"))
    assert page.is_self_contained()
    assert page.alerts[0].startswith("2 frames lost, at 1 point.")
    assert page.alerts[1] == "Impossible: K·L > N_T <script>"
    assert [row[0] for row in page.rows[1:]] == list(changes)
    assert "< 3.0e-03" in page.rows[2]
    (image,) = (attributes["src"] for tag, attributes in page.elements if tag == "img")
    assert b"<svg" in base64.b64decode(image.partition(",")[2])


def test_hil_sweep_leaves_a_report_in_its_directory(tmp_path):
    grid = ["--over", "air.snr_db=0,5", "--max-bits", "1e4", "--workers", "1"]
    assert CliRunner().invoke(app, ["sweep", "desk", *grid, "--out", str(tmp_path)]).exit_code == 0
    points = json.loads((tmp_path / "result.json").read_text())["points"]
    rows = Page((tmp_path / "report.html").read_text(encoding="utf-8")).rows[1:]
    assert [row[2] for row in rows] == [str(point["bit_errors"]) for point in points]

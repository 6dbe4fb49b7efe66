import csv
import io
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console

from hil.experiments.sweep.figure import curves_figure, save_figure
from hil.experiments.sweep.tables import points_csv, points_table


def point(settings, errors, **more):
    ber = errors / 1000
    counted = {"bits": 1000, "bit_errors": errors, "ber": ber, "ber_low": ber / 2}
    counted |= {"ber_high": 2 * ber or 0.0037, "fronthaul_bits_per_second": 5e6, "error": None}
    return {"settings": settings, **counted, **more}


def lines_of(figure):
    return [(line.get_marker(), line.get_xydata().tolist()) for line in figure.axes[0].lines]


def test_no_errors_show_as_an_upper_bound():
    points = [point({"air.snr_db": 0}, 100), point({"air.snr_db": 9}, 0)]
    assert ("v", [[9, 0.0037]]) in lines_of(curves_figure(points))
    console = Console(file=io.StringIO(), width=100)
    console.print(points_table(points))
    assert "< 3.7e-03" in console.file.getvalue()


def test_lost_frames_show_even_where_none_was_decoded():
    nothing = {"bits": 0, "ber": None, "ber_low": None, "ber_high": None}
    points = [point({"seed": 1}, 0, frames_sent=4, frames_lost=4, ber_with_lost=0.5, **nothing)]
    assert ("X", [[1, 0.5]]) in lines_of(curves_figure(points))


def test_each_other_value_is_a_curve_against_snr_or_the_bus():
    points = [
        point({"air.snr_db": snr, "link.bus_bits": bits}, 9, fronthaul_bits_per_second=rate)
        for snr in (0, 5, 10)
        for bits, rate in ((None, 9e6), (4, 2e6))
    ]
    for x, curves, positions in ((None, 2, [0, 5, 10]), ("fronthaul", 3, [2, 9])):
        axes = curves_figure(points, x).axes[0]
        assert len(axes.get_legend().get_texts()) == curves
        np.testing.assert_array_equal(axes.lines[0].get_xdata(), positions)


@pytest.mark.parametrize("x", ["air.channel", "seed"])
def test_a_file_name_stays_text(x):
    names = [r"=cmd$\nonsense{$.npz", "_hidden.npz"]
    points = [point({"air.channel": name, "seed": n}, 9) for name in names for n in (-1, 2)]
    save_figure(curves_figure(points, x), Path("ber"))
    assert Path("ber.pdf").read_bytes().startswith(b"%PDF")
    assert Path("ber.png").read_bytes().startswith(b"\x89PNG")
    first = next(csv.DictReader(io.StringIO(points_csv(points))))
    assert (first["air.channel"], first["seed"], first["ber"]) == (f"'{names[0]}", "-1", "0.009")

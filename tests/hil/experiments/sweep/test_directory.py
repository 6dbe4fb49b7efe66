import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from hil import InputError
from hil.experiments.sweep.directory import SweepDirectory
from hil.experiments.sweep.running import run_plan
from tests.hil.experiments.sweep.sweeping import RAYLEIGH, planned

OVER = "air.snr_db=0,5,10"
OUT = Path("out")


def sweep_into(path, over=OVER, **options):
    plan = planned(over, **{"bits": 10_000} | options)
    return run_plan(plan, SweepDirectory(plan, path))


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"over": "air.snr_db=0,5"}, "another grid"),
        ({"settings": RAYLEIGH | {"seed": 2}}, "another lab"),
        ({"bits": 20_000}, "other limits"),
        ({"level": "waveform"}, "another --level"),
    ],
)
def test_another_sweep_is_refused_and_nothing_is_touched(changes, message):
    sweep_into(OUT)
    before = contents(OUT)
    with pytest.raises(InputError, match=message):
        sweep_into(OUT, **changes)
    assert contents(OUT) == before


def test_a_sweep_that_finished_no_point_gives_way_to_a_corrected_one():
    SweepDirectory(planned("seed=1"), OUT)
    (OUT / "points/.part.77.0.json").write_text("{")  # killed while it wrote its first point
    assert len(sweep_into(OUT)["points"]) == 3


def test_a_channel_file_that_has_changed_is_another_sweep():
    settings = RAYLEIGH | {"air.channel": "h.npy"}
    np.save("h.npy", np.eye(2, 8).reshape(2, 1, 8))
    sweep_into(OUT, settings=settings)
    np.save("h.npy", 2 * np.eye(2, 8).reshape(2, 1, 8))
    with pytest.raises(InputError, match="changed since"):
        sweep_into(OUT, settings=settings)


def test_a_finished_point_is_kept_and_a_damaged_or_foreign_one_is_measured_again():
    whole = sweep_into(OUT)
    sweep_into(Path("other"), settings=RAYLEIGH | {"seed": 2})
    (OUT / "points/0.json").write_text('{"version": 1, "swe')
    Path("other/points/1.json").replace(OUT / "points/1.json")
    assert list(SweepDirectory(planned(OVER, bits=10_000), OUT).finished) == [2]
    assert sweep_into(OUT) == whole == json.loads((OUT / "result.json").read_text())


@pytest.mark.parametrize(("level", "kept"), [("symbol", [0]), ("waveform", [0, 1])])
def test_a_point_that_may_have_been_counted_wrongly_is_measured_again(level, kept):
    over = "air.snr_db=10,20"
    whole = sweep_into(OUT, over, level=level)
    stored = json.loads((OUT / "points/1.json").read_text())
    del stored["method"]
    (OUT / "points/1.json").write_text(json.dumps(stored))
    assert list(SweepDirectory(planned(over, bits=10_000, level=level), OUT).finished) == kept
    assert sweep_into(OUT, over, level=level) == whole


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("result.json", "{}", "other than a sweep"),
        ("sweep.json", '{"version": 2}', "version 2.*Upgrade"),
        ("sweep.json", "[]", "damaged"),
    ],
)
def test_a_directory_that_is_not_ours_is_kept(name, text, message):
    OUT.mkdir()
    (OUT / name).write_text(text)
    with pytest.raises(InputError, match=message):
        sweep_into(OUT)
    assert contents(OUT) == {OUT / name: text.encode()}


def test_without_a_name_each_sweep_finds_its_own_directory():
    first, again, other = (SweepDirectory(planned(o)).path for o in (OVER, OVER, "seed=1,2"))
    assert first == again != other


def test_a_sweep_of_the_first_release_resumes_unless_a_later_key_is_set():
    shutil.copytree(Path(__file__).with_name("release_0_1"), OUT)
    settings = RAYLEIGH | {"bcu.radios": [{"antennas": 2}]}
    plan = planned("air.snr_db=0,5", settings=settings, bits=10_000)
    assert list(SweepDirectory(plan, OUT).finished) == [0, 1]
    settings["bcu.radios"] = [{"antennas": 2, "tx_gain_db": -30}]
    with pytest.raises(InputError, match="another lab"):
        SweepDirectory(planned("air.snr_db=0,5", settings=settings, bits=10_000), OUT)

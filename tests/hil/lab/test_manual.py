import re
import tomllib
from pathlib import Path

from hil import Lab, load_lab
from hil.lab.keys import SECTIONS

PAGE = (Path(__file__).parents[3] / "docs" / "lab-file.md").read_text(encoding="utf-8")


def test_the_manual_gives_every_key_with_its_true_default():
    desk = load_lab("desk")
    for name, section in SECTIONS.items():
        text = PAGE.split(f"\n## `[{name}]`")[1].split("\n## ")[0]
        rows = dict(re.findall(r"^\| `(\w+)` \| `([^`]+)`", text, re.MULTILINE))
        assert rows.keys() == section.model_fields.keys()
        assert desk.with_settings([f"{name}.{key}={value}" for key, value in rows.items()]) == desk


def test_the_example_in_the_manual_is_a_lab():
    example = re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1]
    assert Lab.from_dict(tomllib.loads(example)).bcu_sizes == (4, 4)

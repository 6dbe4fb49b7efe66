"""The examples in the source's docstrings."""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest

from tests.radios.emulator.rig import require_libiio

ROOT = Path(__file__).parents[1]
PUBLIC = (
    *("hil", "hil.lab", "hil.lab.channels", "captures", "radios", "radios.emulator"),
    *("dsp", "dsp.precoding", "dsp.channels", "dsp.channels.umi"),
)
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("hil", "dsp", "radios", "captures")
    for path in (ROOT / package).rglob("*.py")
    if b">>> " in path.read_bytes()
)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_give_what_they_say(name, tmp_path, monkeypatch):
    module = importlib.import_module(name)
    if "hil.emulate(" in inspect.getsource(module):
        require_libiio()
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(module, verbose=False, optionflags=doctest.ELLIPSIS)
    assert attempted > 0 == failed


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_class_has_an_example(name):
    package = importlib.import_module(name)
    members = (getattr(package, each) for each in package.__all__)
    classes = [member for member in members if inspect.isclass(member)]
    assert classes
    assert [each.__name__ for each in classes if ">>> " not in (each.__doc__ or "")] == []

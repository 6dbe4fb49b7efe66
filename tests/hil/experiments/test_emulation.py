import pytest

import hil
from radios.emulator import Emulator


@pytest.mark.parametrize("faults", ["slip:bcu0.1@0.5s", ["slip:bcu0.1@0.5s"]])
def test_one_fault_needs_no_list(faults, monkeypatch):
    injected = []
    monkeypatch.setattr(Emulator, "inject", lambda self, fault: injected.append(fault))
    with hil.emulate(hil.load_lab("desk"), faults=faults):
        assert injected == ["slip:bcu0.1@0.5s"]

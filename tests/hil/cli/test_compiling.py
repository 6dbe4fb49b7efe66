import gc
import subprocess
import sys
from unittest.mock import MagicMock

import numba
import pytest

import hil
from dsp.lanes import matmul
from dsp.receiver import combiner, detector, slips
from hil.cli import compiling
from hil.cli.compile_ahead import compile_last_stages
from hil.results import score


def compile_something():
    assert numba.njit(lambda x: 2 * x)(2) == 4


@pytest.fixture
def popen(monkeypatch):
    monkeypatch.setattr(compiling.os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(subprocess, "Popen", started := MagicMock())
    started.return_value.__exit__.return_value = False
    return started


@pytest.mark.parametrize(("scheme", "compiled"), [("dezf", "dezf"), ("my.py:own", "fdwf")])
def test_one_helper_starts_at_the_first_compile_and_is_not_waited_for(popen, scheme, compiled):
    with compiling.compiling_side_by_side(scheme):
        popen.assert_not_called()
        compile_something()
        compile_something()
        popen.assert_called_once()
        popen.return_value.wait.assert_not_called()
    assert popen.call_args.args[0][-1] == compiled
    popen.return_value.kill.assert_called_once()


def test_ctrl_c_ends_the_helper_too(popen):
    def interrupted_run():
        with compiling.compiling_side_by_side("apd"):
            compile_something()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted_run()
    popen.return_value.kill.assert_called_once()


def test_the_helper_calls_the_last_kernels_of_a_run_with_the_same_types(monkeypatch):
    calls = set()

    def watch(module, name):
        kernel = getattr(module, name)

        def spy(*arguments):
            calls.add((name, tuple(map(numba.typeof, arguments))))
            return kernel(*arguments)

        monkeypatch.setattr(module, name, spy)

    watch(matmul, "_matmul")
    watch(combiner, "_weigh")
    watch(detector, "_fold")
    watch(slips, "_measure")
    watch(score, "_compare")
    lab = hil.load_lab("desk")
    hil.run(lab, frames=1)
    of_a_run = calls.copy()
    calls.clear()
    compile_last_stages(lab)
    assert len(of_a_run) == 5
    assert calls == of_a_run


def test_a_small_run_needs_neither_scipy_nor_the_loop_of_large_designs():
    script = """
import sys, hil
from dsp.lanes import program
hil.run(hil.load_lab("desk"), frames=1)
print(program.is_loaded(), {"scipy.fft", "scipy.special"} & set(sys.modules))
"""
    for _ in range(2):  # to compile a kernel, Numba itself imports SciPy
        printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.strip() == "False set()"


def test_the_collector_runs_again_after_imports_that_fail():
    with pytest.raises(ImportError), compiling.importing():
        raise ImportError
    assert gc.isenabled()

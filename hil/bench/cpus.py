"""Our kernels held to older instructions, while NumPy keeps all that this CPU has.

Numba chooses its target once, so each CPU is measured in a process of its own.
"""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from numba.core.codegen import get_host_cpu_features
from threadpoolctl import threadpool_limits

from hil.bench.precoding import PAPER, design_row
from hil.bench.rows import Row


def older_cpu_rows() -> Iterator[Row]:
    """The processes compile at the same time, but are timed one after the other."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return
    cpus = ("haswell", "generic") if "+avx2" in get_host_cpu_features() else ("generic",)
    with ExitStack() as stack:
        children = {cpu: stack.enter_context(_start(cpu)) for cpu in cpus}
        for child in children.values():
            assert child.stdout
            child.stdout.readline()  # it has compiled
        for cpu, child in children.items():
            answer, _ = child.communicate("your turn\n")
            if child.returncode:
                raise RuntimeError(f"apd for {cpu}: the measurement failed, as shown above")
            row = Row(**json.loads(answer))
            yield replace(row, name=f"{row.name}, for {cpu}", must=1)


def _start(cpu: str) -> subprocess.Popen[str]:
    # Without the second setting, Numba would still use every feature of this CPU.
    environment = {**os.environ, "NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}
    command, pipe = [sys.executable, "-m", __name__], subprocess.PIPE
    return subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe, text=True)


def _compile_then_measure() -> None:
    PAPER.design(PAPER.channel())
    print("compiled", flush=True)
    if sys.stdin.readline():  # empty when the parent has given up
        print(json.dumps(vars(design_row("apd", PAPER))))


if __name__ == "__main__":
    with threadpool_limits(1):
        _compile_then_measure()

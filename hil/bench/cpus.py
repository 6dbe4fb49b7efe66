"""Our kernels held to older instructions, while NumPy keeps all that this CPU has.

Numba chooses its target once, so each CPU needs a process of its own.
"""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import repeat

from numba.core.codegen import get_host_cpu_features
from threadpoolctl import threadpool_limits

from hil.bench.precoding import PAPER, compile_design, design_row
from hil.bench.rows import Row
from hil.heap import heap_with_room


def older_cpu_rows() -> Iterator[Row]:
    for cpu in _older_cpus():
        row = Row(**json.loads(_run_as(cpu, "measure")))
        yield replace(row, name=f"{row.name}, for {cpu}", must=1)


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """Fill the kernel cache for the older CPUs. Leaving the block waits until that is done."""
    with ThreadPoolExecutor(1) as thread:
        compilations = thread.map(_run_as, _older_cpus(), repeat("compile"))
        try:
            yield
            list(compilations)
        finally:
            thread.shutdown(cancel_futures=True)


def _older_cpus() -> tuple[str, ...]:
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return ()
    return ("haswell", "generic") if "+avx2" in get_host_cpu_features() else ("generic",)


def _run_as(cpu: str, task: str) -> bytes:
    # Without the second setting, Numba would still use every feature of this CPU.
    environment = {**os.environ, "NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-P", "-m", __name__, task]
    return subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout


if __name__ == "__main__":
    if sys.argv[1] == "compile":
        compile_design()
    else:
        with threadpool_limits(1), heap_with_room():
            print(json.dumps(vars(design_row("apd", PAPER))))

"""A rank's end of the pipe to its guard, the watchdog process."""

import atexit
import json
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from hil.errors import ExitCode

OUTPUT_DESCRIPTORS = (1, 2)


class Lifeline:
    """Starts the guard. See `hil.link.runtime.mpi.guard` for why."""

    def __init__(self, rank: int) -> None:
        self._launcher = int(os.environ["PMI_FD"]) if "PMI_FD" in os.environ else None
        # They must stay open for as long as the guard may be needed.
        self._held_output = [tempfile.TemporaryFile() for _ in OUTPUT_DESCRIPTORS]  # noqa: SIM115
        held = [file.fileno() for file in self._held_output]
        arguments = json.dumps([rank, os.getpid(), self._launcher, held])
        self._guard = subprocess.Popen(
            [sys.executable, "-P", "-m", "hil.link.runtime.mpi.guard", arguments],
            bufsize=0,
            stdin=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            pass_fds=held if self._launcher is None else [*held, self._launcher],
            start_new_session=True,  # mpiexec kills a rank's whole process group
        )
        self._order(leftovers=_mpichs_shared_memory())

    def beat(self) -> None:
        self._write("")

    def survive(self, *, speaks: bool) -> None:
        """Another rank is lost. From now on, do nothing that would make mpiexec notice."""
        if self._launcher is not None:
            for file, descriptor in zip(self._held_output, OUTPUT_DESCRIPTORS, strict=True):
                os.dup2(file.fileno(), descriptor)
        self._order(speaks=speaks)
        atexit.register(_exit_without_finalizing)

    def release(self) -> None:
        self._order(released=True)
        self._guard.communicate()
        for file in self._held_output:
            file.close()

    def _order(self, **orders: Any) -> None:
        self._write(json.dumps(orders))

    def _write(self, line: str) -> None:
        assert self._guard.stdin is not None
        with suppress(BrokenPipeError):  # a run can do without its guard
            self._guard.stdin.write(f"{line}\n".encode())


def _mpichs_shared_memory() -> list[str]:
    """The segments that this process has open. Each would take memory until the next boot."""
    files = map(os.path.realpath, Path("/proc/self/fd").glob("*"))
    return [file for file in files if file.startswith("/dev/shm/mpich_shm_")]


def _exit_without_finalizing() -> None:
    """MPI_Finalize would wait for the lost rank."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(ExitCode.RADIO_FAULT)

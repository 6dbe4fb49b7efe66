"""Makes the start of a command quick, and says why a first run is slow."""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

from hil.cli.output import note

PLAIN_SCHEME = "fdwf"  # in plain NumPy, like a user's own


def prepare_for_frames() -> None:
    """For a command that works frame by frame. It must come before NumPy's import."""
    from hil.heap import settle_heap

    settle_heap()
    if "numpy" not in sys.modules:  # BLAS threads would get no work, but spin when they start
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@contextmanager
def importing() -> Iterator[None]:
    """Keep the garbage collector off the many lasting objects that imports make, now and later."""
    modules, was_enabled = len(sys.modules), gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if len(sys.modules) > modules:
            gc.freeze()
        if was_enabled:
            gc.enable()


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """One line on stderr when Numba first compiles a kernel, rather than load it from disk."""
    text = "Compiling kernels for this machine, within a minute. Later runs reuse them."
    with _at_first_compile(lambda: note(text)):
        yield


@contextmanager
def compiling_side_by_side(scheme: str) -> Iterator[None]:
    """Once a kernel must be compiled, a second process compiles those that a run needs last."""
    from dsp.precoding.schemes import SCHEMES

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    built_in = scheme if scheme in SCHEMES else PLAIN_SCHEME

    def start_helper() -> None:
        if cores == 1:
            return
        with suppress(OSError):  # what the helper fails to compile is compiled here
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", "hil.cli.compile_ahead", built_in],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            parts.enter_context(helper)
            parts.callback(helper.kill)

    with ExitStack() as parts, _at_first_compile(start_helper):
        yield


@contextmanager
def _at_first_compile(action: Callable[[], None]) -> Iterator[None]:
    from numba.core import event

    class Listener(event.Listener):
        has_acted = False

        def on_start(self, compilation: event.Event) -> None:
            if not self.has_acted:
                self.has_acted = True
                action()

        def on_end(self, compilation: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield

"""Says why a first run is slow."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.cli.output import note


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """One line on stderr when Numba first compiles a kernel, rather than load it from disk."""
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, compilation: event.Event) -> None:
            if not self.announced:
                self.announced = True
                note("Compiling kernels for this machine, within a minute. Later runs reuse them.")

        def on_end(self, compilation: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield

"""How the benchmark measures time and memory, and checks that results agree."""

import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Work = Callable[[], Any]

ROUNDS = 5
TURN_SECONDS = 0.05  # quick work is repeated for this long in each round


def best_seconds(
    *works: Work, rounds: int = ROUNDS, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """The shortest time of each piece of work. Call each once before, to compile it.

    They take turns, so that a busy moment of the machine falls on all alike. The default
    clock counts CPU time, which leaves out other processes; threads need `time.perf_counter`.
    """
    best = [float("inf")] * len(works)
    for _ in range(rounds):
        for index, work in enumerate(works):
            turn_ends = clock() + TURN_SECONDS
            while (started := clock()) < turn_ends:
                work()
                best[index] = min(best[index], clock() - started)
    return best


def peak_bytes(work: Work) -> int:
    """The most that Python and NumPy hold at once, on a new thread that has nothing kept."""
    tracemalloc.start()
    try:
        with ThreadPoolExecutor(1) as thread:
            thread.submit(work).result()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def require_agreement(name: str, ours: ArrayLike, theirs: ArrayLike, tolerance: float) -> None:
    """A fast wrong answer is no result."""
    error = float(np.abs(np.subtract(ours, theirs)).max())
    if not error <= tolerance:
        raise RuntimeError(f"{name}: the results differ by {error:.1e}, over {tolerance:.0e}")


def milliseconds(ours: float, theirs: float) -> str:
    return f"{ours * 1e3:.3g} ms against {theirs * 1e3:.3g} ms"

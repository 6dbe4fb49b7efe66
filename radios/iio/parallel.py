"""Does one thing to all radios at once, without waiting for ever on any."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def on_each(
    items: Sequence[Item], task: Callable[[Item], Result], timeout_s: float
) -> list[Future[Result]]:
    """Run `task` on every item, and return when all have ended or the time is up.

    The threads are daemons: an executor's would keep the process alive while libiio hangs.
    """

    def run(item: Item, outcome: Future[Result]) -> None:
        try:
            outcome.set_result(task(item))
        except Exception as error:
            outcome.set_exception(error)

    outcomes: list[Future[Result]] = [Future() for _ in items]
    threads = [
        threading.Thread(target=run, args=pair, daemon=True)
        for pair in zip(items, outcomes, strict=True)
    ]
    deadline = time.monotonic() + timeout_s
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    return outcomes

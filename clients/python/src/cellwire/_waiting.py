import threading
import time
from collections.abc import Callable

# On Windows, Ctrl-C does not interrupt a wait for a lock.
LONGEST_SLEEP = 0.2


def wait_until(changed: threading.Condition, ready: Callable[[], object], timeout: float | None) -> bool:
    """Like `Condition.wait_for`, whose lock the caller holds, but open to Ctrl-C everywhere."""
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    while not ready():
        left = deadline - time.monotonic()
        if left <= 0:
            return False
        changed.wait(min(left, LONGEST_SLEEP))
    return True

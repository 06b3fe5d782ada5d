import threading
import time
from collections.abc import Callable

# On Windows, Ctrl-C does not interrupt a wait for a lock. So waits are cut into parts of this many seconds,
# which is chosen to feel immediate.
MAX_SLEEP = 0.2


def wait_until(changed: threading.Condition, ready: Callable[[], object], timeout: float | None) -> bool:
    """Like `Condition.wait_for`, but Ctrl-C interrupts it on every system. The caller holds the lock."""
    deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
    while not ready():
        left = deadline - time.monotonic()
        if left <= 0:
            return False
        changed.wait(min(left, MAX_SLEEP))
    return True

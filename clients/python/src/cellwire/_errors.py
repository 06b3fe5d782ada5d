from collections.abc import Mapping
from typing import Any


class CellwireError(Exception):
    """A failure with a stable `code`. `retry` says whether the same request may succeed later.

    If the error is about a refused frame, `t` is that frame.
    """

    def __init__(self, code: str, message: str, retry: bool = False, t: int | None = None) -> None:
        super().__init__(code, message, retry, t)
        self.code = code
        self.message = message
        self.retry = retry
        self.t = t

    def __str__(self) -> str:
        return f"{self.message} ({self.code})"


def error_from(reply: Mapping[str, Any]) -> CellwireError:
    return CellwireError(reply["code"], reply["message"], bool(reply.get("retry")))

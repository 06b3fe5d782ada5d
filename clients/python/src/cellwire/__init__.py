"""The client for cellwire, a real-time cell tracker."""

from ._command import Command
from ._errors import CellwireError
from ._producer import Producer, Result
from ._remote import RemoteStream

__all__ = ["CellwireError", "Command", "Producer", "RemoteStream", "Result"]

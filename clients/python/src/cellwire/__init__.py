"""The client for cellwire, a real-time cell tracker."""

from ._errors import CellwireError
from ._producer.command import Command
from ._producer.producer import Producer, Result
from ._remote.experiment import RemoteExperiment
from ._remote.remote import RemoteStream
from ._subscription import Subscription, subscribe
from ._tracks import Tracks
from ._wire import paint_labels

__all__ = [
    "CellwireError",
    "Command",
    "Producer",
    "RemoteExperiment",
    "RemoteStream",
    "Result",
    "Subscription",
    "Tracks",
    "paint_labels",
    "subscribe",
]

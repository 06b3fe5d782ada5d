"""A live view of a stream in napari. It needs the extra `cellwire[napari]`."""

import sys
import time
from collections.abc import Mapping
from typing import Any

from ._address import Address
from ._errors import CellwireError
from ._movie import LabelMovie
from ._remote.http import Http
from ._subscription import subscribe
from ._tracks import Tracks

__all__ = ["LiveView"]

# These times, in seconds, are chosen to keep napari responsive. The pause between two updates is a multiple
# of the time that the last one took, within two bounds.
_PAUSE_PER_WORK = 3
_MIN_PAUSE = 0.1
_MAX_PAUSE = 2.0
# One update reads events for at most the first of these times, and waits the second for each further event.
_MAX_READING_SECONDS = 0.05
_NEXT_EVENT_SECONDS = 0.002
_METADATA_SECONDS = 2.0
_COLORMAPS = ("green", "magenta", "cyan", "yellow", "red", "blue")


class LiveView:
    """Adds a stream's labels, tracks and newest image to a napari viewer, and keeps them up to date.

    Make it on the GUI thread, where a Qt timer then calls `update`. Without Qt, call `update` yourself.
    `labels_layer` and `tracks_layer` are None until there is something to show. The time slider follows
    the newest frame unless it is moved back. Edits show too, also after the stream's end. Removing all of
    the layers closes the view.

        LiveView(napari.Viewer(), "ws://127.0.0.1:8765", "well-1")
    """

    def __init__(
        self, viewer: Any, url: str, stream: str, *, token: str | None = None, preview: bool = True
    ) -> None:
        if not hasattr(viewer, "add_tracks"):
            raise TypeError(f"the first argument must be a napari viewer, not {viewer!r}")
        self.tracks = Tracks(stream)
        self.labels_layer: Any = None
        self.tracks_layer: Any = None
        self.preview_layers: list[Any] = []
        self._viewer = viewer
        self._declared: Mapping[str, Any] = {}
        self._scale: list[float] = []
        self._http = Http(Address(url, token), stream)
        self._axes: dict[str, list[Any]] = {}
        self._lacks_interval = False
        self._movie: LabelMovie | None = None
        self._newest_t = -1
        self._closed = False
        topics = ["labels", "provisional", *(["previews"] if preview else [])]
        self._events = subscribe(url, stream, token=token, topics=topics, past_end=True)
        self._schedule(0)

    def update(self, timeout: float = 0) -> None:
        """Shows what has arrived. Where nothing has, it waits for up to `timeout` seconds."""
        layers = self._layers()
        if layers and not any(layer in self._viewer.layers for layer in layers):
            return self.close()
        shown_t = self._newest_t
        preview = None
        changed = False
        event = self._events.poll(timeout)
        deadline = time.monotonic() + _MAX_READING_SECONDS
        while event:
            self._apply(event)
            changed |= event["type"] in ("commit", "provisional", "edit", "end")
            if event["type"] == "preview":
                preview = event
            if event["type"] == "deleted":
                shown_t = -1
                preview = None
            # A short wait gives the reading thread time to deliver more, so a long history is drawn in few
            # updates.
            event = self._events.poll(_NEXT_EVENT_SECONDS) if time.monotonic() < deadline else None
        if preview:
            if self._lacks_interval and self.labels_layer is None:
                self._read_axes()
            self._show_preview(preview)
        if changed and self._newest_t >= 0:
            self._show_results(shown_t)

    def close(self) -> None:
        """Disconnects. The layers stay as they are."""
        self._closed = True
        self._events.close()

    def _schedule(self, pause: float) -> None:
        # A viewer with a window has imported Qt already.
        qt = sys.modules.get("qtpy.QtCore")
        if qt and qt.QCoreApplication.instance() and not self._closed:
            # The lambda keeps a view alive that the user has not assigned to anything.
            qt.QTimer.singleShot(round(1000 * pause), lambda: self._on_timer())

    def _on_timer(self) -> None:
        start = time.monotonic()
        self.update()
        work = time.monotonic() - start
        # napari rebuilds the whole tracks layer at each update, so a long movie is redrawn less often.
        self._schedule(min(max(_MIN_PAUSE, _PAUSE_PER_WORK * work), _MAX_PAUSE))

    def _layers(self) -> list[Any]:
        return [layer for layer in (self.labels_layer, self.tracks_layer, *self.preview_layers) if layer]

    def _clear(self) -> None:
        for layer in self._layers():
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)
        self.labels_layer = self.tracks_layer = self._movie = None
        self.preview_layers = []
        self._newest_t = -1

    def _apply(self, event: Mapping[str, Any]) -> None:
        self.tracks.apply(event)
        if event["type"] == "stream":
            self._declared = event
            self._scale = list(event.get("scale") or [1] * int(event["dimensions"]))
            self._read_axes()
            self._movie = LabelMovie(event["shape"]) if event.get("shape") else None
        elif event["type"] in ("commit", "provisional"):
            self._newest_t = max(self._newest_t, int(event["t"]))
            if event["type"] == "commit" and "time" in event and self._axes["units"][0] is None:
                self._lacks_interval = True
            if self._movie is not None:
                self._movie.apply(event)
        elif event["type"] == "edit" and self._movie is not None:
            self._movie.apply(event)
        elif event["type"] == "deleted":
            self._clear()

    def _read_axes(self) -> None:
        """Takes the units and the interval from the stream's OME-Zarr, so that the two agree in a viewer."""
        names = ["t", *"zyx"[-len(self._scale) :]]
        self._axes = {"axis_labels": names, "scale": [1, *self._scale], "units": [None] * len(names)}
        self._lacks_interval = False
        try:
            group = self._http.request("GET", "/image.ome.zarr/zarr.json", timeout=_METADATA_SECONDS)
        except CellwireError:
            # A stream of bare points has none, and nor has one without a frame.
            self._lacks_interval = "shape" in self._declared and self._newest_t < 0
            return
        (image,) = group["attributes"]["ome"]["multiscales"]
        units = {axis["name"]: axis.get("unit") for axis in image["axes"]}
        self._axes["units"] = [units.get(name) for name in names]
        self._axes["scale"][0] = image["datasets"][0]["coordinateTransformations"][0]["scale"][0]
        for layer in filter(None, (self.labels_layer, self.tracks_layer)):
            layer.scale, layer.units = self._axes["scale"], self._axes["units"]

    def _show_results(self, shown_t: int) -> None:
        dims = self._viewer.dims
        time_axis = -1 - len(self._scale)
        interval = self._axes["scale"][0]
        following = (
            shown_t < 0 or dims.ndim < -time_axis or round(dims.point[time_axis] / interval) >= shown_t
        )
        if self._lacks_interval:
            self._read_axes()
        self._show_labels()
        self._show_tracks()
        if following and dims.ndim >= -time_axis:
            dims.set_point(dims.ndim + time_axis, self._newest_t * self._axes["scale"][0])

    def _show_labels(self) -> None:
        if self._movie is None:
            return
        if self.labels_layer is None:
            name = f"{self.tracks.stream} labels"
            self.labels_layer = self._viewer.add_labels(
                self._movie, name=name, multiscale=False, **self._axes
            )
        else:
            self.labels_layer.data = self._movie
        self.labels_layer.editable = False

    def _show_tracks(self) -> None:
        data, graph = self.tracks.to_napari(provisional=True)
        if len(data) == 0:
            # napari cannot hold an empty tracks layer.
            if self.tracks_layer is not None and self.tracks_layer in self._viewer.layers:
                self._viewer.layers.remove(self.tracks_layer)
            self.tracks_layer = None
        elif self.tracks_layer is None:
            name = f"{self.tracks.stream} tracks"
            self.tracks_layer = self._viewer.add_tracks(data, graph=graph, name=name, **self._axes)
        else:
            # Setting the data clears the graph, so the graph is set afterwards.
            self.tracks_layer.data = data
            self.tracks_layer.graph = graph

    def _show_preview(self, preview: Mapping[str, Any]) -> None:
        channels, names = preview["channels"], self._declared.get("channels")
        for index, channel in enumerate(channels):
            if index < len(self.preview_layers):
                self.preview_layers[index].data = channel["pixels"]
                continue
            layer = self._viewer.add_image(
                channel["pixels"],
                name=f"{self.tracks.stream} {names[index] if names else 'image'} (newest)",
                scale=[size * preview["step"] for size in self._scale[-2:]],
                axis_labels=["y", "x"],
                units=self._axes["units"][-2:],
                contrast_limits=(0, 255),
                colormap="gray" if len(channels) == 1 else _COLORMAPS[index % len(_COLORMAPS)],
                blending="additive",
            )
            self._viewer.layers.move(self._viewer.layers.index(layer), index)
            self.preview_layers.append(layer)

import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from .._address import Address
from .._errors import CellwireError
from .http import Http, to_json
from .masks import runs_of
from .pages import Pages
from .queries import Queries

# How often `switch_features` asks whether past frames are filled in. Chosen to add little delay.
POLL_SECONDS = 0.05


class RemoteStream(Queries):
    """One stream on a server, over HTTP: its queries, edits, settings and rules. No request is tried again.

    Queries see the committed frames, and fetch every page. Where they take `t`, it is one frame, or an
    inclusive range `(first, last)` in which either may be None. Edits are recorded under the name `author`,
    in addition to the name of the `token`.

        stream = RemoteStream("ws://127.0.0.1:8765", "well-1", author="night shift")
        link = stream.doubtful_links(limit=1).iloc[0]
        stream.edit("delete_link", source=link.source_id, target=link.target_id)
    """

    def __init__(self, url: str, stream: str, *, token: str | None = None, author: str | None = None) -> None:
        self._http = Http(Address(url, token), stream)
        self._pages = Pages(self._http)
        self._author = author

    @property
    def zarr_url(self) -> str:
        """An OME-Zarr of the image, with the present track IDs as its labels. It holds no token."""
        if not self._http.fits_path:
            raise CellwireError("not_found", f'a Zarr URL cannot hold the name "{self._http.stream}"')
        return f"{self._http.url}/image.ome.zarr"

    def zarr_url_with_token(self) -> str:
        """For readers that take only a URL. They may show or save it, so use a token that only observes."""
        token = self._http.address.token
        return self.zarr_url.replace("://", f"://token:{quote(token, safe='')}@" if token else "://", 1)

    def status(self) -> dict[str, Any]:
        """The fields of the `status` event, the declaration, the `epoch` and the last event's `offset`."""
        return self._pages.one("")

    def edit(self, action: str, *, base: int | None = None, **fields: Any) -> dict[str, Any]:
        """Makes an edit, and returns its event, without `masks`.

        `base` is the offset of the state that it was decided on; by default, that of this object's last
        answer. If someone has changed the same cells since, it is refused as `stale_edit`. A `mask` is a
        boolean array of a frame's shape, a pair `(array, corner)` as `mask()` gives, or an event's mask.
        """
        # Fields that are None are left out, except the `value` of `set_attribute`, where None has a meaning.
        edit = {name: value for name, value in fields.items() if value is not None or name == "value"}
        if "mask" in edit:
            edit["mask"] = runs_of(edit["mask"], self._pages.shape("bad_edit"))
        for end in ("source", "target"):
            # A whole cell may be given. Keep only its frame and position, because JSON cannot hold its NaNs.
            if hasattr(edit.get(end), "keys"):
                edit[end] = {key: edit[end][key] for key in "tzyx" if key in edit[end]}
        if base is None:
            base = self.next_ids()["offset"] if self._pages.seen is None else self._pages.seen
        request: dict[str, Any] = {"edit": {**edit, "action": action}, "base": base}
        if self._author is not None:
            request["author"] = self._author
        event = self._http.request("POST", "/edits", to_json(request, "bad_edit", "the edit"))
        event.pop("masks", None)
        return self._pages.note(event)

    def undo(self, *, base: int | None = None) -> dict[str, Any]:
        """Takes back the stream's last edit, whoever made it."""
        return self.edit("undo", base=base)

    def redo(self, *, base: int | None = None) -> dict[str, Any]:
        return self.edit("redo", base=base)

    def switch_features(
        self, *, wait: bool = False, timeout: float | None = None, **switches: bool
    ) -> dict[str, Any]:
        """As in `switch_features(size=True)`. With `wait`, it returns once past frames are filled in."""
        began = time.monotonic()
        body = to_json(switches, "bad_settings", "the switches")
        answer = self._pages.note(self._http.request("PUT", "/features", body))
        while wait and answer["pending"]:
            if timeout is not None and time.monotonic() - began >= timeout:
                raise TimeoutError(f"waited {timeout} s for features; {answer['pending']} frames are left")
            time.sleep(POLL_SECONDS)
            answer = self.features()
        return answer

    def settings(self) -> dict[str, Any]:
        """The present `settings` and taught `model`, and the frame `t` from which they apply."""
        return self._http.request("GET", "/settings")

    def change_settings(self, settings: Mapping[str, Any] | None = None, /, **changes: Any) -> dict[str, Any]:
        """As in `change_settings(cell_radius=6)`. With None, a setting goes back to its default.

        The change applies from the first frame that is not yet committed, which the answer gives as `t`.
        """
        return self._change("/settings", settings={**(settings or {}), **changes})

    def use_model(self, model: str | None, *, taught_on: str | None = None) -> dict[str, Any]:
        """Segments with a model that was taught on this stream or another, by its ID; or with none."""
        source = {} if taught_on is None else {"model_from": taught_on}
        return self._change("/settings", model=model, **source)

    def track_again(
        self, stream: str, settings: Mapping[str, Any] | None = None, /, **changes: Any
    ) -> dict[str, Any]:
        """Tracks the stored frames into a new stream, with other settings. It returns once that has begun."""
        return self._change("/retrack", stream=stream, settings={**(settings or {}), **changes})

    def announce_pause(self, seconds: float, *, after: int | None = None) -> None:
        """Says that no frame will follow frame `after`, or the newest, for this long. No alert is raised."""
        pause = {"seconds": seconds} if after is None else {"seconds": seconds, "after": after}
        self._http.request("POST", "/pause", to_json(pause, "bad_message", "the pause"))

    def alerts(self) -> list[dict[str, Any]]:
        """The beginning and the end of each alert, newest first. `status()` has those that are open."""
        return self._pages.all("/alerts", None)[0]

    def _change(self, path: str, **request: Any) -> dict[str, Any]:
        if self._author is not None:
            request["author"] = self._author
        return self._http.request("POST", path, to_json(request, "bad_settings", "the settings"))

    def rules(self) -> list[dict[str, Any]]:
        return list(self._http.request("GET", "/rules")["rules"])

    def set_rule(self, rule: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Sets or replaces the rule with this `id`, and returns all rules."""
        if not isinstance(rule, Mapping):
            raise CellwireError("bad_rule", f"a rule must be a dict, not {rule!r}")
        body = to_json(rule, "bad_rule", "the rule")
        return list(self._http.request("PUT", _rule_path(rule.get("id")), body)["rules"])

    def remove_rule(self, id: str) -> list[dict[str, Any]]:
        """Returns the rules that remain."""
        return list(self._http.request("DELETE", _rule_path(id))["rules"])

    def end(self) -> None:
        """Closes the stream to further frames, and waits until all are committed, however long that takes."""
        self._pages.note(self._http.request("POST", "/end", timeout=None))

    def reopen(self) -> None:
        """Lets an ended stream take frames from a new `Producer`. They continue its tracks."""
        self._pages.note(self._http.request("POST", "/reopen", timeout=None))

    def delete(self) -> None:
        """Permanently removes the stream and its files. It is refused while the stream is being produced."""
        self._http.request("DELETE", "", timeout=None)
        self._pages.seen = None


def _rule_path(id: object) -> str:
    if not isinstance(id, str) or not id:
        raise CellwireError("bad_rule", f"a rule needs an `id` of letters, digits, - and _, not {id!r}")
    return f"/rules/{quote(id, safe='')}"

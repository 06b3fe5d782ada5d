import json
from collections.abc import Mapping
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener

from ._address import Address
from ._errors import CellwireError
from ._wire import plain

TIMEOUT = 30.0


class RemoteStream:
    """A stream's state and rules, over HTTP. Each call is one request, and is not tried again."""

    def __init__(self, url: str, stream: str) -> None:
        self._address = Address(url)
        if not isinstance(stream, str) or not stream:
            raise CellwireError("bad_message", f"a stream's name must be some text, not {stream!r}")
        self._stream = stream
        self._opener = build_opener(ProxyHandler({} if self._address.is_loopback else None))

    def status(self) -> dict[str, Any]:
        """The fields of the `status` event, the declaration, the `epoch` and the last event's `offset`."""
        return self._request("GET", "")

    def rules(self) -> list[dict[str, Any]]:
        return list(self._request("GET", "/rules")["rules"])

    def set_rule(self, rule: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Sets or replaces the rule with this `id`, and returns all rules."""
        if not isinstance(rule, Mapping):
            raise CellwireError("bad_rule", f"a rule must be a dict, not {rule!r}")
        try:
            body = json.dumps(dict(rule), default=plain, allow_nan=False).encode()
        except (TypeError, ValueError) as error:
            raise CellwireError("bad_rule", f"the rule cannot be written as JSON: {error}") from error
        return list(self._request("PUT", _rule_path(rule.get("id")), body)["rules"])

    def remove_rule(self, id: str) -> list[dict[str, Any]]:
        """Returns the rules that remain."""
        return list(self._request("DELETE", _rule_path(id))["rules"])

    def _request(self, method: str, path: str, body: bytes | None = None) -> dict[str, Any]:
        name = quote(self._stream, safe="")
        server = self._address.http
        headers = {"content-type": "application/json"} if body else {}
        request = Request(f"{server}/streams/{name}{path}?stream={name}", body, headers, method=method)
        try:
            with self._opener.open(request, timeout=TIMEOUT) as response:
                return dict(json.load(response))
        except HTTPError as error:
            with error:
                raise _refusal(error, server) from None
        except (OSError, HTTPException) as error:
            cause = f"{server} does not answer: {getattr(error, 'reason', error)}"
            raise CellwireError("unavailable", cause, retry=True) from error
        except (TypeError, ValueError) as error:
            raise CellwireError("bad_message", f"{server} does not answer as a cellwire server") from error


def _rule_path(id: object) -> str:
    if not isinstance(id, str) or not id:
        raise CellwireError("bad_rule", f"a rule needs an `id` of letters, digits, - and _, not {id!r}")
    return f"/rules/{quote(id, safe='')}"


def _refusal(error: HTTPError, server: str) -> CellwireError:
    try:
        body = json.load(error)
        return CellwireError(body["code"], body["message"], body["code"] == "unavailable")
    except (OSError, HTTPException, KeyError, TypeError, ValueError):
        passing = error.code >= 500
        cause = f"{server} answered {error.code} {error.reason}"
        return CellwireError("unavailable" if passing else "bad_message", cause, passing)

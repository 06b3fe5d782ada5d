"""Requests to a server over HTTP."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote, urlencode
from urllib.request import ProxyHandler, Request, build_opener

from .._address import Address
from .._errors import CellwireError
from .._wire import Message, plain

# The seconds that a request may take. Chosen to allow for a large page on a slow network.
TIMEOUT = 30.0
RETRYABLE_CODES = ("unavailable", "over_limit", "disk_full", "stream_busy")


def to_json(body: Mapping[str, Any], code: str, what: str) -> bytes:
    try:
        return json.dumps(dict(body), default=plain, allow_nan=False).encode()
    except (TypeError, ValueError) as error:
        raise CellwireError(code, f"{what} cannot be written as JSON: {error}") from error


class Server:
    """Requests to one server. Every failure is a `CellwireError`."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self._opener = build_opener(ProxyHandler({} if address.is_loopback else None))

    def read(self, method: str, url: str, body: bytes | None, timeout: float | None) -> bytes:
        request = Request(url, body, {"content-type": "application/json"} if body else {}, method=method)
        for name, value in self.address.headers.items():
            request.add_unredirected_header(name, value)
        try:
            with self._opener.open(request, timeout=timeout) as response:
                return bytes(response.read())
        except HTTPError as error:
            with error:
                raise _refusal(error, self.address.http) from None
        except (OSError, HTTPException) as error:
            cause = f"{self.address.http} does not answer: {getattr(error, 'reason', error)}"
            raise CellwireError("unavailable", cause, retry=True) from error

    def json(self, method: str, url: str, body: bytes | None, timeout: float | None) -> Message:
        try:
            return dict(json.loads(self.read(method, url, body, timeout)))
        except (TypeError, ValueError) as error:
            cause = f"{self.address.http} does not answer as a cellwire server"
            raise CellwireError("bad_message", cause) from error


class Http:
    """Requests about one stream, in JSON."""

    def __init__(self, address: Address, stream: str) -> None:
        if not isinstance(stream, str) or not stream:
            raise CellwireError("bad_message", f"a stream's name must be some text, not {stream!r}")
        self.stream = stream
        # URL parsers remove the path segments "." and "..", so those names go only in the query string.
        self.fits_path = stream not in (".", "..")
        self.url = f"{address.http}/streams/{quote(stream, safe='') if self.fits_path else '-'}"
        self.address = address
        self._server = Server(address)

    def request(
        self,
        method: str,
        path: str,
        body: bytes | None = None,
        parameters: Mapping[str, Any] | None = None,
        timeout: float | None = TIMEOUT,
    ) -> Message:
        given = {name: value for name, value in (parameters or {}).items() if value is not None}
        query = urlencode({**given, "stream": self.stream}, quote_via=quote)
        return self._server.json(method, f"{self.url}{path}?{query}", body, timeout)


def _refusal(error: HTTPError, server: str) -> CellwireError:
    try:
        body = json.load(error)
        return CellwireError(body["code"], body["message"], body["code"] in RETRYABLE_CODES)
    except (OSError, HTTPException, KeyError, TypeError, ValueError):
        retry = error.code >= HTTPStatus.INTERNAL_SERVER_ERROR
        cause = f"{server} answered {error.code} {error.reason}"
        return CellwireError("unavailable" if retry else "bad_message", cause, retry)

import re
from ipaddress import ip_address
from urllib.parse import urlsplit

from ._errors import CellwireError


class Address:
    """A server's URL, in its WebSocket and HTTP forms, and the token that goes with it."""

    def __init__(self, url: str, token: str | None = None) -> None:
        # Refuse a token in the URL, because URLs are logged and quoted in errors.
        if re.match(r"([^/]*//)?[^/]*@|.*[#?&]token=", str(url)):
            raise CellwireError("bad_message", "a server's URL must not hold a token; give it as `token`")
        self.token = _checked(token)
        try:
            parts = urlsplit(str(url))
            valid = parts.scheme in ("ws", "wss", "http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            valid = False
        if not valid:
            raise CellwireError("bad_message", f'"{url}" is not a server\'s URL, such as ws://127.0.0.1:8765')
        secure = "s" if parts.scheme in ("wss", "https") else ""
        self.websocket = parts._replace(scheme=f"ws{secure}", fragment="").geturl()
        self.http = f"http{secure}://{parts.netloc}{parts.path.rstrip('/')}"
        try:
            self.is_loopback = ip_address(parts.hostname or "").is_loopback
        except ValueError:
            self.is_loopback = parts.hostname == "localhost"

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}


def _checked(token: object) -> str | None:
    """Validates a token, because libraries would quote a malformed header, and so the token, in errors.

    Surrounding white space is removed, since a token that is read from a file ends in a newline.
    """
    if token is None:
        return None
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]*", token.strip()):
        raise CellwireError("bad_message", "`token` must be the text that `cellwire token create` printed")
    return token.strip() or None

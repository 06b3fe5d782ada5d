import re
from ipaddress import ip_address
from urllib.parse import urlsplit

from ._errors import CellwireError


class Address:
    """A server's URL, in the forms that its two sides need, and the token that goes with it."""

    def __init__(self, url: str, token: str | None = None) -> None:
        # URLs are logged and quoted in errors.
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
    """Libraries would quote a malformed header in their errors. A token from a file ends in a newline."""
    if token is None:
        return None
    if not isinstance(token, str) or not re.fullmatch(r"[!-~]*", token.strip()):
        raise CellwireError("bad_message", "`token` must be the text that `cellwire token create` printed")
    return token.strip() or None

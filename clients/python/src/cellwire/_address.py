from ipaddress import ip_address
from urllib.parse import urlsplit

from ._errors import CellwireError


class Address:
    """A server's URL, in the forms that its two sides need."""

    def __init__(self, url: str) -> None:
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

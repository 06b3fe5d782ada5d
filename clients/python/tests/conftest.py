import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest

MAIN = Path(__file__).resolve().parents[3] / "dist" / "src" / "cli" / "main.js"


class Server:
    """The built server, on a port that it keeps across restarts."""

    def __init__(self, data):
        self.data = data
        self.port = 0
        self.start()

    def start(self):
        command = ["node", MAIN, "serve", "--port", str(self.port), "--data", self.data]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.url = self._process.stdout.readline().strip()
        assert self.url.startswith("ws://"), "the server did not start; run `npm run build` first"
        self.port = urlsplit(self.url).port

    def kill(self):
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()

    def restart(self):
        self.kill()
        self.start()


@pytest.fixture
def server(tmp_path):
    """A server of the test's own, with an empty data folder."""
    running = Server(tmp_path / "data")
    yield running
    running.kill()


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    """Spares a start for tests that leave the server running, and name their stream by `stream`."""
    running = Server(tmp_path_factory.mktemp("shared") / "data")
    yield running
    running.kill()


@pytest.fixture
def stream(request):
    return request.node.name[:200]

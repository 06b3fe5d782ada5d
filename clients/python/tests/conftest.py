import hashlib
import json
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from acquisitions import demo, record, track  # noqa: F401 (these are fixtures)

MAIN = Path(__file__).resolve().parents[3] / "dist" / "src" / "cli" / "main.js"


def pytest_sessionstart():
    """Builds what has changed, so that no test runs against a stale server."""
    subprocess.run(["node", MAIN.parents[3] / "build-changed.mjs"], check=True)


class Server:
    """The built server, on a port that it keeps across restarts."""

    def __init__(self, data, *flags):
        self.data = data
        self.flags = flags
        self.port = 0
        self.start()

    def start(self):
        command = ["node", MAIN, "serve", "--port", str(self.port), "--data", self.data, *self.flags]
        self._process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
        self.url = self._process.stdout.readline().strip()
        assert self.url.startswith(("ws://", "wss://")), "the server did not start"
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
    """A server shared by tests, to save starting one. They must leave it running, and use `stream` names."""
    running = Server(tmp_path_factory.mktemp("shared") / "data")
    yield running
    running.kill()


@pytest.fixture
def stream(request):
    return request.node.name[:200]


class GuardedServer(Server):
    """Has tokens, speaks TLS, and drops a client that has not greeted within a second."""

    def __init__(self, folder):
        self.certificate, key = folder / "cert.pem", folder / "key.pem"
        request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=cellwire"
        files = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", self.certificate, "-keyout", key]
        subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
        self.data = folder / "data"
        self.data.mkdir()
        self._grants = {}
        self.token = self.grant("everything", "produce", "edit", "control")
        super().__init__(
            self.data, "--tls-cert", self.certificate, "--tls-key", key, "--limit", "greeting_seconds=1"
        )

    def grant(self, name, *roles):
        """Makes or changes a token by writing the file, which is faster than the CLI. No roles revokes it."""
        token = f"cw_secret-of-{name}"
        digest = hashlib.sha256(token.encode()).hexdigest()
        self._grants[name] = {"name": name, "roles": roles, "sha256": digest, "created": ""}
        draft = self.data / "tokens.draft"
        draft.write_text(
            json.dumps({"format": 1, "tokens": [g for g in self._grants.values() if g["roles"]]})
        )
        draft.replace(self.data / "tokens.json")
        return token


@pytest.fixture(scope="session")
def _guarded_server(tmp_path_factory):
    running = GuardedServer(tmp_path_factory.mktemp("guarded"))
    yield running
    running.kill()


@pytest.fixture
def guarded(_guarded_server, monkeypatch):
    """A shared `GuardedServer`, whose certificate is trusted."""
    monkeypatch.setenv("SSL_CERT_FILE", str(_guarded_server.certificate))
    return _guarded_server

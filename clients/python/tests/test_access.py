"""Tokens, TLS and the server's limits."""

import logging
import time
from contextlib import closing

import numpy as np
import pytest
from conftest import Server
from support import SHAPE, scene, send_scene, until
from websockets.sync.client import connect

from cellwire import CellwireError, Producer, RemoteStream, Tracks, subscribe
from cellwire._address import Address


def refusal(action, *arguments, **options):
    with pytest.raises(CellwireError) as raised:
        action(*arguments, **options)
    return raised.value


def refusals(url, stream, token):
    """Of a producer, a subscriber and a query. One that tried again would time out instead."""
    with closing(Producer(url, stream, token=token, shape=SHAPE)) as producer:
        opening = refusal(producer.open, 5)
        assert refusal(producer.send, labels=scene(0)) is opening
    with subscribe(url, stream, token=token) as events:
        return [opening, refusal(events.poll, 5), refusal(Tracks.read, url, stream, token=token)]


def test_a_token_opens_everything_over_tls_and_shows_nowhere(guarded, stream, caplog):
    caplog.set_level(logging.DEBUG)
    url, token = guarded.url, guarded.token
    labels = np.zeros((1000, 900), np.uint32)
    labels[-64:, -96:] = scene(0)
    with Producer(url, stream, token=f"{token}\n", scale=(1, 1)) as producer:
        producer.send(labels=labels)
        assert len(producer.set_rule({"id": "f", "kind": "follow"}, 20)) == 1
        producer.end(20)
    tracks = Tracks.read(url.replace("wss", "https"), stream, token=token)
    assert sorted(tracks.to_dataframe().y) == [950, 980]

    remote = producer.remote
    assert remote.zarr_url_with_token() == remote.zarr_url.replace("https://", f"https://token:{token}@")
    shown = [caplog.text, remote.zarr_url, *(repr(vars(thing)) for thing in (producer, remote, tracks))]
    assert token not in "".join(shown)


@pytest.mark.parametrize("token", [None, "cw_unknown"])
def test_without_a_valid_token_everything_fails_at_once(guarded, stream, token):
    for error in refusals(guarded.url, stream, token):
        assert (error.code, error.retry) == ("unauthorized", False)
        assert "cw_unknown" not in repr(error)


def test_a_missing_role_fails_at_once(guarded, stream):
    with pytest.raises(CellwireError, match=r"lacks the role produce \(forbidden\)"):
        send_scene(guarded.url, stream, [0], token=guarded.grant("watcher", "observe"))
    with subscribe(guarded.url, stream, token=guarded.grant("camera", "produce")) as events:
        assert refusal(events.poll, 5).code == "forbidden"


def test_a_refused_handshake_fails_at_once(guarded, stream, monkeypatch):
    monkeypatch.setattr(Address, "headers", {"Origin": "https://elsewhere.invalid"})
    for error in refusals(guarded.url, stream, None):
        assert (error.code, error.retry) == ("forbidden", False)
        assert "--allow-origin" in error.message


def test_clients_greet_outlast_a_changed_token_and_stop_at_a_revoked_one(guarded, stream, caplog):
    token = guarded.grant("changing", "produce", "observe")
    producer = Producer(guarded.url, stream, token=token, shape=SHAPE)
    with closing(producer), subscribe(guarded.url, "nothing", token=token) as events:
        producer.open(20)
        time.sleep(1.2)
        assert "no message came" not in caplog.text

        def change(*roles):
            guarded.grant("changing", *roles)
            # An unknown token makes the server read its file now.
            refusal(RemoteStream(guarded.url, stream, token="cw_unknown").status)

        change("produce", "edit")
        until(lambda: caplog.text.count("tokens have changed; trying again") == 2)
        producer.send(labels=scene(0))
        producer.flush(20)
        assert events.poll() is None

        change()
        assert refusal(events.poll, 5).code == refusal(producer.wait, 1, 5).code == "unauthorized"


def test_an_unknown_certificate_is_not_trusted(guarded, stream, monkeypatch):
    monkeypatch.delenv("SSL_CERT_FILE")
    assert "certificate" in refusal(Tracks.read, guarded.url, stream, token=guarded.token).message
    with subscribe(guarded.url, stream, token=guarded.token) as events:
        assert "certificate" in until(lambda: events.trouble).message


@pytest.mark.parametrize(
    ("url", "token"),
    [
        ("ws://127.0.0.1:1", "secret\nmore"),
        ("ws://127.0.0.1:1", b"secret"),
        ("ws://token:secret@127.0.0.1:1", None),
        ("http://127.0.0.1:1/#token=secret", None),
    ],
)
def test_a_malformed_or_misplaced_token_is_refused_unquoted(url, token):
    for client in (Producer, subscribe, RemoteStream):
        error = refusal(client, url, "well", token=token)
        assert error.code == "bad_message" and "secret" not in repr(error)


def test_a_producer_waits_out_a_limit_and_a_full_disk_and_says_why(tmp_path):
    server = Server(tmp_path, "--limit", "connections=1", "--limit", f"reserve_bytes={2**52}")
    try:
        with Producer(server.url, "well", max_queued_bytes=1) as producer:
            with connect(server.url, subprotocols=["cellwire.v1"], proxy=None) as other:
                other.recv(20)
                producer.send(labels=scene(0))
                assert until(lambda: producer.trouble).code == "over_limit"
            until(lambda: producer.trouble.code == "disk_full")
            with pytest.raises(TimeoutError, match="disk is full"):
                producer.flush(0)
            assert "disk is full" in refusal(producer.send, labels=scene(1)).message

            server.flags = ()
            server.restart()
            producer.flush(20)
            assert producer.trouble is None
            assert producer.remote.status()["received"] == 1
    finally:
        server.kill()

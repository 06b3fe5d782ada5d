import _thread
import threading
import time

import numpy as np
import pytest
from support import Relay, scene, send_scene, until

from cellwire import CellwireError, Producer, RemoteStream, subscribe
from cellwire._subscription import MAX_UNREAD


def outline(events):
    return [event.get("offset", event["type"]) for event in events]


def test_a_slow_reader_holds_little_and_misses_nothing_across_cuts(shared_server, stream):
    frames = 2 * MAX_UNREAD
    with Producer(shared_server.url, stream, feedback=False) as producer:
        for t in range(frames):
            producer.send(points=[[t / 10, 0]])
        producer.end(30)
    with Relay(shared_server) as relay:
        events = subscribe(relay.url, stream)
        until(lambda: len(events._receiver.unread) == MAX_UNREAD)
        time.sleep(0.1)
        assert len(events._receiver.unread) == MAX_UNREAD
        relay.cut()
        assert outline(events) == ["stream", *range(1, frames + 2), "finished"]


def test_it_resumes_across_a_restart_and_stops_when_all_streams_have_ended(server):
    events = subscribe(server.url, ["a", "b"])
    send_scene(server.url, "a", range(2))
    send_scene(server.url, "b", range(7), end=False)
    seen = [events.poll(20) for _ in range(9)]
    server.restart()
    send_scene(server.url, "b", range(7, 9))
    seen += events
    assert outline(e for e in seen if e["stream"] == "a") == ["stream", 1, 2, 3, "finished"]
    assert outline(e for e in seen if e["stream"] == "b") == ["stream", *range(1, 11), "finished"]


def test_cursors_and_snapshots_say_where_to_start(shared_server, stream):
    url = shared_server.url
    send_scene(url, stream, range(4))
    second = list(subscribe(url, stream))[2]
    assert outline(subscribe(url, stream, cursors=[second])) == ["stream", 3, 4, 5, "finished"]
    assert list(subscribe(url, stream, snapshot=True))[1]["type"] == "snapshot"
    with pytest.raises(CellwireError) as raised:
        list(subscribe(url, stream, cursors=[{**second, "epoch": "another"}]))
    assert raised.value.code == "bad_cursor"
    with pytest.raises(CellwireError, match="topics"):
        next(subscribe(url, stream, topics="track"))
    with pytest.raises(CellwireError, match="`streams` or `prefix`"):
        subscribe(url)


def test_past_the_end_come_a_reopening_a_deletion_and_the_next_stream_of_that_name(shared_server, stream):
    url, remote = shared_server.url, RemoteStream(shared_server.url, stream)
    send_scene(url, stream, range(1))
    with Relay(shared_server) as relay, subscribe(relay.url, stream, past_end=True) as events:

        def kinds(count):
            return [events.poll(20)["type"] for _ in range(count)]

        assert kinds(4) == ["stream", "commit", "end", "finished"]
        remote.reopen()
        send_scene(url, stream, [1], end=False)
        remote.end()
        assert kinds(4) == ["reopen", "commit", "end", "finished"]
        remote.reopen()
        plain = subscribe(url, stream)
        assert plain.poll(20)["type"] == "stream"
        remote.delete()
        assert kinds(2) == ["reopen", "deleted"]
        assert list(plain)[-1]["type"] == "deleted"
        relay.cut()
        send_scene(url, stream, range(1))
        assert kinds(4) == ["stream", "commit", "end", "finished"]


def test_commands_from_the_present_on_have_no_hole_before_the_first(shared_server, stream):
    send_scene(shared_server.url, stream, range(1), end=False, scale=(1, 1))
    with (
        Relay(shared_server) as relay,
        subscribe(relay.url, stream, topics="commands", snapshot=True) as events,
    ):
        assert events.poll(20)["after"] == 0
        relay.muted = {"down"}
        RemoteStream(shared_server.url, stream).set_rule({"id": "keep", "kind": "follow"})
        relay.cut()
        assert events.poll(20)["type"] == "rules"


def test_only_the_newest_preview_waits_and_it_is_an_array(shared_server, stream):
    with (
        subscribe(shared_server.url, prefix=stream, topics="previews") as events,
        Producer(shared_server.url, f"{stream}/1", shape=scene(0).shape) as producer,
    ):
        producer.open(20)
        assert events.poll(20)["type"] == "stream"
        for t in range(3):
            producer.wait(producer.send(labels=scene(t), image=scene(t)), 20)
        until(lambda: [event["t"] for event in list(events._receiver.unread)] == [2])
        pixels = events.poll()["channels"][0]["pixels"]
    assert pixels.dtype == np.uint8
    assert np.array_equal(pixels > 0, scene(2) > 0)


def test_waiting_is_ended_by_ctrl_c_and_by_close(shared_server, stream):
    events = subscribe(shared_server.url, stream)
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.05, _thread.interrupt_main).start()
        events.poll(20)
    threading.Timer(0.05, events.close).start()
    assert list(events) == []


def test_an_abandoned_subscription_disconnects(shared_server, stream):
    send_scene(shared_server.url, stream, range(1), end=False)
    events = subscribe(shared_server.url, stream)
    reader = events._receiver.socket._reader
    assert next(events)["type"] == "stream"
    del events
    until(lambda: not reader.is_alive())

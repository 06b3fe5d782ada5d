import asyncio
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from support import SHAPE, Relay, events_of, scene, send_scene, until

from cellwire import CellwireError, Producer, RemoteStream, Tracks, paint_labels


def committed(url, stream):
    return [event["t"] for event in events_of(url, stream, "commit")]


def test_arrays_of_any_layout_arrive_and_are_copied_at_once(shared_server, stream):
    def layouts(labels):
        return [labels.astype(">i4"), np.asfortranarray(labels), np.repeat(labels, 2, 1)[:, ::2], labels > 0]

    with Producer(shared_server.url, stream, channels=["a", "b"], scale=np.array([0.5, 0.5])) as producer:
        for t in range(4):
            labels, image = layouts(scene(t))[t], np.full(SHAPE, 1.5, np.float16)
            stage = np.zeros(2, np.float32)
            assert producer.send(labels=labels, image=[image, 2 * image], stage=stage, time=t) == t
            labels[:] = image[:] = 0
        producer.end(20)
    commits = events_of(shared_server.url, stream, "commit", "labels")
    assert len(commits) == 4
    for t, commit in enumerate(commits):
        assert np.array_equal(paint_labels(commit, SHAPE) > 0, scene(t) > 0)
        assert commit["cells"][0]["features"] == {"intensity_a": 1.5, "intensity_b": 3}
        assert (commit["time"], commit["stage"]) == (t, {"x": 0, "y": 0})


def test_a_frame_of_several_fragments_arrives_inside_an_event_loop(shared_server, stream):
    labels = np.zeros((1000, 900), np.uint32)
    labels[-64:, -96:] = scene(0)

    async def notebook_cell():
        with Producer(shared_server.url, stream) as producer:
            return producer.wait(producer.send(labels=labels), 20)

    assert sorted(cell["y"] for cell in asyncio.run(notebook_cell()).cells) == [950, 980]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        ({}, "give `image`"),
        ({"t": scene(0)}, "arrays go by name"),
        ({"t": -1, "labels": scene(0)}, "whole number"),
        ({"image": np.zeros(5)}, r"has the shape \[5\]"),
        ({"image": np.zeros(SHAPE, complex)}, "complex128"),
        ({"points": np.zeros((3, 4))}, r"\[n, 2\]"),
        ({"points": np.zeros((1, 2)), "features": [1]}, "`features`"),
        ({"labels": scene(0), "stage": (1,)}, "`stage` must"),
        ({"labels": scene(0), "stage": {"x": 1, "y": np.nan}}, "stage.y"),
    ],
)
def test_a_malformed_frame_is_refused_at_once(shared_server, stream, frame, cause):
    with Producer(shared_server.url, stream) as producer:
        with pytest.raises(CellwireError, match=cause):
            producer.send(**frame)
        assert producer.send(labels=scene(0)) == 0


def test_a_bad_declaration_names_its_cause(shared_server, stream):
    with pytest.raises(CellwireError, match="not a server's URL"):
        Producer("localhost:8765", stream)
    with pytest.raises(CellwireError, match="windw"):
        Producer(shared_server.url, stream, shape=SHAPE, settings={"windw": 3}).open(20)
    with pytest.raises(CellwireError, match="`shape`"):
        Producer(shared_server.url, stream).open(20)
    with Producer(shared_server.url, stream, shape=SHAPE) as first:
        assert first.open(20) is None
        with pytest.raises(CellwireError) as raised:
            Producer(shared_server.url, stream).open(20)
    assert (raised.value.code, raised.value.retry) == ("stream_busy", True)


def test_a_refused_frame_surfaces_later_and_costs_no_other(shared_server, stream):
    with Producer(shared_server.url, stream) as producer:
        producer.send(labels=scene(0))
        producer.send(labels=scene(1)[:10])
        until(lambda: producer._session.refusals)
        with pytest.raises(CellwireError) as raised:
            producer.send(labels=scene(2))
        assert (raised.value.code, raised.value.t, raised.value.retry) == ("bad_frame", 1, False)
        with pytest.raises(CellwireError, match="frame 3 was refused"):
            producer.wait(producer.send(labels=scene(3)[:10]), 20)
        with pytest.raises(CellwireError, match="no frame 3"):
            producer.wait(3, 20)
        producer.end(20)
        with pytest.raises(CellwireError, match="has ended"):
            producer.send(labels=scene(4))
    assert committed(shared_server.url, stream) == [0, 2]


def test_numbering_goes_on_after_open_and_never_collides_without(shared_server, stream):
    url = shared_server.url
    send_scene(url, stream, range(2), end=False)
    until(lambda: RemoteStream(url, stream).status()["state"] == "idle")
    with pytest.raises(CellwireError, match=r"up to 1 already.*open\(\)"), Producer(url, stream) as producer:
        for t in range(4):
            producer.send(labels=scene(t))
    until(lambda: RemoteStream(url, stream).status()["state"] == "idle")
    with Producer(url, stream) as producer:
        assert producer.open(20) == 1
        assert producer.send(labels=scene(2), image=scene(2)) == 2
        producer.end(20)
    assert committed(url, stream) == [0, 1, 2]


def test_cut_connections_lose_and_double_nothing(shared_server, stream):
    with Relay(shared_server) as relay, Producer(relay.url, stream) as producer:
        for t in range(24):
            if t % 6 == 3:
                producer.flush(20)
                relay.muted = {"up" if t % 12 == 3 else "down"}
            producer.send(labels=scene(t))
            if t % 6 == 5:
                time.sleep(0.05)
                relay.cut()
        producer.end(20)
        assert relay.connections == 5
    assert committed(shared_server.url, stream) == list(range(24))


def test_a_link_that_falls_silent_is_replaced(shared_server, stream, monkeypatch):
    monkeypatch.setattr("cellwire._socket.HEARTBEAT", 0.1)
    with Relay(shared_server) as relay, Producer(relay.url, stream) as producer:
        producer.wait(producer.send(labels=scene(0)), 20)
        relay.muted = {"up", "down"}
        producer.send(labels=scene(1))
        until(lambda: "the server does not answer" in str(producer.trouble))
        relay.cut()
        producer.end(20)
    assert committed(shared_server.url, stream) == [0, 1]


def test_sending_goes_on_while_the_server_is_down_and_nothing_is_lost(server):
    with Producer(server.url, "a", max_queued_bytes=30 * scene(0).nbytes) as producer:
        for t in range(6):
            producer.send(labels=scene(t))
        producer.wait(2, 20)
        server.kill()
        start = time.monotonic()
        with pytest.raises(CellwireError, match="max_queued_bytes"):
            for t in range(6, 40):
                last = producer.send(labels=scene(t))
        assert time.monotonic() - start < 1
        with pytest.raises(TimeoutError, match="to be stored: .+"):
            producer.flush(0.3)
        with pytest.raises(CellwireError, match="does not answer"):
            producer.remote.status()
        server.start()
        assert producer.wait(last, 20).t == last
        producer.end(20)
    assert committed(server.url, "a") == list(range(last + 1))


def test_a_server_that_lost_the_stream_is_noticed(server):
    producer = Producer(server.url, "a")
    producer.wait(producer.send(labels=scene(0)), 20)
    server.kill()
    shutil.rmtree(server.data)
    producer.send(labels=scene(1))
    server.start()
    with pytest.raises(CellwireError, match="no longer has"):
        producer.flush(20)


def test_closing_warns_of_frames_that_it_drops(shared_server, stream):
    with Relay(shared_server) as relay:
        relay.muted = {"up"}
        producer = Producer(relay.url, stream)
        producer.send(labels=scene(0))
        with pytest.warns(RuntimeWarning, match="last 1 frames"):
            producer.close()
    with pytest.raises(CellwireError, match="closed"):
        producer.send(labels=scene(1))


def test_a_script_that_never_flushes_loses_nothing_whatever_the_proxy(shared_server, stream, monkeypatch):
    with Relay(shared_server) as proxy:
        for name in ("http_proxy", "https_proxy", "ws_proxy"):
            monkeypatch.setenv(name, proxy.url.replace("ws", "http"))
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        script = "import cellwire, sys; cellwire.Producer(*sys.argv[1:]).send(points=[[1, 2]])"
        subprocess.run([sys.executable, "-c", script, shared_server.url, stream], check=True, timeout=30)
        assert RemoteStream(shared_server.url, stream).status()["received"] == 1
        assert proxy.connections == 0


def test_points_in_a_volume_with_features_and_an_empty_frame(shared_server, stream):
    with Producer(shared_server.url, stream, feedback=False) as producer:
        producer.send(points=[[1, 2, 3]], features={"mass": [0.25]})
        producer.send(points=[], features={"mass": []})
        producer.end(20)
    table = Tracks.read(shared_server.url, stream).to_dataframe()
    assert table[["t", "z", "y", "x", "mass"]].values.tolist() == [[0, 1, 2, 3, 0.25]]

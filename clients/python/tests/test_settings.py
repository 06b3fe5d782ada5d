import numpy as np
import pytest

from cellwire import CellwireError, Producer, RemoteStream, subscribe

POINTS = np.array([[20.0, 10 + 18 * cell] for cell in range(10)])


def test_settings_change_while_a_stream_runs_and_its_frames_are_tracked_again(shared_server, stream):
    with Producer(shared_server.url, stream) as producer:
        for _ in range(7):
            producer.wait(producer.send(points=POINTS))
        remote = producer.remote
        assert remote.change_settings(max_distance=9, window=2)["t"] == 3
        assert "max_distance" not in remote.change_settings(max_distance=None)["settings"]
        assert remote.settings()["settings"]["window"] == 2
        with pytest.raises(CellwireError, match="unknown setting"):
            remote.change_settings(radius=3)
        with pytest.raises(CellwireError, match="no taught model"):
            remote.use_model("0123456789abcdef")
        producer.announce_pause(60)
        assert remote.status()["paused_until"] is not None
        producer.end()
    assert remote.track_again(f"{stream} again", max_gap=3)["frames"] == 7
    assert [event["type"] for event in subscribe(shared_server.url, [f"{stream} again"])].count("commit") == 7
    assert RemoteStream(shared_server.url, f"{stream} again").settings()["settings"]["max_gap"] == 3


def test_a_producer_logs_its_streams_alerts(shared_server, stream, caplog):
    with Producer(shared_server.url, stream) as producer:
        for count in (10, 10, 10, 1, 1):
            producer.wait(producer.send(points=POINTS[:count]))
        assert [(alert["code"], alert["active"]) for alert in producer.remote.alerts()] == [
            ("cell_count", True)
        ]
    assert "Most of the cells are no longer found" in caplog.text

import math
import threading
import time

import numpy as np
import pytest
from support import DIVISION_T, SHAPE, Relay, events_of, scene, until

from cellwire import CellwireError, Command, Producer, RemoteStream

DIVISIONS = {"id": "split", "kind": "trigger", "when": "division", "on": "provisional", "ttl": 60}


def receipts(url, stream):
    return {event["id"]: event for event in events_of(url, stream, "receipt", "commands")}


def statuses(url, stream):
    return {id: receipt["status"] for id, receipt in receipts(url, stream).items()}


def send(producer, t):
    return producer.send(t, labels=scene(t), stage=(0, 0))


def follow(producer, **options):
    """Sends frame 0. The stage never moves, so each later frame brings a `move`."""
    (cell,) = (cell for cell in producer.wait(send(producer, 0), 20).cells if cell["y"] < 20)
    rule = {"id": "keep", "kind": "follow", "track": cell["track_id"], "ttl": 60, "dead_band": 0}
    producer.set_rule({**rule, "pixel_to_stage": np.eye(2), **options})
    return cell["track_id"]


def until_tracked(producer, t):
    """Unlike `wait`, this leaves the commands waiting."""
    until(lambda: producer._session.tracked_t >= t)


def test_rules_are_set_listed_and_removed(shared_server):
    with Producer(shared_server.url, "plate/µ ?#1", shape=SHAPE) as producer:
        rule = {**DIVISIONS, "tracks": np.array([1, 2])}
        assert producer.set_rule(rule) == producer.remote.rules() == [{**rule, "tracks": [1, 2]}]
        for bad, cause in [({**DIVISIONS, "when": "never"}, "when"), ({"kind": "follow"}, "`id`")]:
            with pytest.raises(CellwireError, match=cause) as raised:
                producer.set_rule(bad)
            assert raised.value.code == "bad_rule"
        assert producer.remove_rule("split") == []
    with pytest.raises(CellwireError) as raised:
        RemoteStream(shared_server.url, "absent").rules()
    assert raised.value.code == "not_found"


def test_wait_brings_the_frames_cells_and_commands_whose_answers_are_logged(shared_server, stream):
    with Producer(shared_server.url, stream) as producer:
        track = follow(producer)
        result = producer.wait(send(producer, 1), 20)
        (move,) = result.commands
        assert (result.t, len(result.cells), producer.commands()) == (1, 2, [])
        assert (move.kind, move.rule, move.t, move.tracks, move.expired) == (
            "move",
            "keep",
            1,
            [track],
            False,
        )
        assert move.position["x"] < 0 and move.position["y"] < 0
        with pytest.raises(AttributeError, match="a move command has no `mask`"):
            _ = move.mask
        move.done("moved")
        move.fail("only the first answer counts")
        with pytest.raises(OSError), producer.wait(send(producer, 2), 20).commands[0]:
            raise OSError("🔬" * 2000)
        producer.end(20)
    first, second = receipts(shared_server.url, stream).values()
    assert (first["status"], first["detail"]) == ("done", "moved")
    assert (second["status"], second["detail"][:10]) == ("failed", "OSError: 🔬")


def test_a_stimulus_comes_as_a_boolean_image(shared_server, stream):
    with Producer(shared_server.url, stream) as producer:
        (cell,) = (cell for cell in producer.wait(send(producer, 0), 20).cells if cell["y"] > 20)
        producer.set_rule({"id": "light", "kind": "stimulate", "tracks": [cell["track_id"]], "lead": 0})
        (command,) = producer.wait(send(producer, 1), 20).commands
    assert command.mask.dtype == bool
    assert np.array_equal(command.mask, scene(1) == 2)


def test_a_newer_move_supersedes_one_that_waits(shared_server, stream):
    with Producer(shared_server.url, stream) as producer:
        follow(producer)
        send(producer, 1)
        (move,) = producer.wait(send(producer, 2), 20).commands
        assert move.t == 2
        move.done()
        producer.end(20)
    assert statuses(shared_server.url, stream) == {1: "superseded", 2: "done"}


def test_expiry_is_checked_when_a_command_is_taken(shared_server, stream):
    with Producer(shared_server.url, stream) as producer:
        follow(producer, ttl=0.4)
        until_tracked(producer, send(producer, 1))
        time.sleep(0.4)
        assert producer.commands() == []
        producer.end(20)
    assert statuses(shared_server.url, stream) == {1: "expired"}


def test_a_ttl_counts_from_when_the_frame_was_taken(shared_server, stream):
    with Producer(shared_server.url, stream) as producer:
        follow(producer)
        with pytest.raises(CellwireError, match="time.monotonic"):
            producer.send(labels=scene(1), taken=time.time())
        t = producer.send(labels=scene(1), stage=(0, 0), taken=time.monotonic() - 61)
        assert (producer.wait(t, 20).commands, producer.expired) == ([], {"keep": 1})
        t = producer.send(labels=scene(2), stage=(0, 0), taken=time.monotonic() - 30)
        producer.wait(t, 20).commands[0].done("moved")
        producer.end(20)
    log = producer.remote.commands()
    assert log[["id", "kind", "status"]].values.tolist() == [[2, "move", "done"], [1, "move", "expired"]]
    assert producer.remote.commands(limit=1)["detail"].tolist() == ["moved"]


def test_a_frame_that_was_held_up_brings_no_late_command(shared_server, stream):
    with Relay(shared_server) as relay, Producer(relay.url, stream) as producer:
        follow(producer, ttl=0.4)
        relay.muted = {"up"}
        send(producer, 1)
        time.sleep(0.4)
        relay.cut()
        assert producer.wait(1, 20).commands == []
        producer.end(20)
    assert statuses(shared_server.url, stream) == {1: "expired"}


@pytest.mark.parametrize("answered", [True, False])
def test_a_command_is_not_handed_out_twice_across_a_cut(shared_server, stream, answered):
    with Relay(shared_server) as relay, Producer(relay.url, stream) as producer:
        follow(producer)
        (move,) = producer.wait(send(producer, 1), 20).commands
        relay.muted = {"up"}
        if answered:
            move.done()
            time.sleep(0.05)
        relay.downstream = b""
        relay.cut()
        producer.end(20)
        assert b"position" in relay.downstream, "the server sent the command again"
        assert producer.commands() == []
        if not answered:
            move.done()
    assert statuses(shared_server.url, stream) == {1: "done"}


def test_a_command_that_was_lost_on_the_way_comes_once_after_a_restart(server):
    with Relay(server) as relay, Producer(relay.url, "a") as producer:
        follow(producer)
        relay.muted, relay.downstream = {"down"}, b""
        send(producer, 1)
        until(lambda: b"position" in relay.downstream)
        server.restart()
        relay.cut()
        (move,) = producer.wait(1, 20).commands
        move.done()
        producer.end(20)
        assert producer.commands() == []
    assert statuses(server.url, "a") == {1: "done"}


def test_a_command_from_an_earlier_run_is_stale(shared_server, stream):
    with Producer(shared_server.url, stream) as earlier:
        follow(earlier)
        assert len(earlier.wait(send(earlier, 1), 20).commands) == 1
    until(lambda: earlier.remote.status()["state"] == "idle")
    with Producer(shared_server.url, stream) as later:
        assert later.wait(send(later, 1), 20).commands == []
        later.end(20)
    assert statuses(shared_server.url, stream) == {1: "expired"}


def test_on_command_runs_before_wait_returns_and_answers_by_its_outcome(shared_server, stream):
    handled = []

    def on_command(command):
        time.sleep(0.05)
        handled.append((command.t, threading.current_thread() is threading.main_thread()))
        if command.t == 1:
            raise RuntimeError("the stage is stuck")

    with Producer(shared_server.url, stream, on_command=on_command) as producer:
        follow(producer)
        for t in (1, 2):
            assert producer.wait(send(producer, t), 20).commands == []
            assert handled[-1] == (t, False)
        producer.end(20)
    assert statuses(shared_server.url, stream) == {1: "failed", 2: "done"}


def test_a_trigger_that_the_end_commits_can_still_be_answered(shared_server, stream):
    with Producer(shared_server.url, stream, shape=SHAPE) as producer:
        producer.set_rule({**DIVISIONS, "on": "committed", "name": "zoom"})
        for t in range(DIVISION_T + 3):
            send(producer, t)
        producer.end(20)
        (trigger,) = producer.commands()
        assert (trigger.name, trigger.cause_t, trigger.z) == ("zoom", DIVISION_T, None)
        trigger.done()
    assert statuses(shared_server.url, stream) == {1: "done"}


def test_an_unknown_kind_has_its_raw_fields():
    command = Command({"id": 1.0, "rule": "r", "t": 2, "kind": "focus", "depth": 3}, math.inf, print)
    assert (command.id, command.kind, command.depth, command.fields["depth"]) == (1, "focus", 3, 3)

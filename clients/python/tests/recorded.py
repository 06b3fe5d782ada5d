from collections import defaultdict

from cellwire import subscribe


def recorded(server, stream):
    """An ended stream's events, by type. Each command gets its `receipt`, or None."""
    events = defaultdict(list)
    with subscribe(server.url, stream, topics=["tracks", "commands"]) as subscription:
        while not events["finished"]:
            event = subscription.poll(10)
            assert event, f"{stream} has not ended"
            events[event["type"]].append(event)
    receipts = {receipt["id"]: receipt for receipt in events["receipt"]}
    for command in events["command"]:
        events[command["kind"]].append({**command, "receipt": receipts.get(command["id"])})
    return events


def statuses(commands):
    return [command["receipt"] and command["receipt"]["status"] for command in commands]

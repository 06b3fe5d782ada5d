"""Keeps a wandering cell in view, in a plain acquisition loop: python follow_cell.py [URL]"""

import sys
import uuid

import numpy as np

import cellwire

url = sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:8765"
SIZE = 96
noise = np.random.default_rng(0)


def acquire(t, stage):
    """The cell crosses the sample at 3 pixels a frame, and so would soon leave a fixed field of view."""
    y, x = np.mgrid[:SIZE, :SIZE]
    cell_x, cell_y = 48 + 3 * t - stage["x"], 48 + t - stage["y"]
    return noise.poisson(100 + 900 * np.exp(-((y - cell_y) ** 2 + (x - cell_x) ** 2) / 50)).astype(np.uint16)


stage = {"x": 0.0, "y": 0.0}
with cellwire.Producer(url, f"follow-{uuid.uuid4().hex[:6]}", scale=(1, 1)) as producer:
    for t in range(40):
        producer.send(t, image=acquire(t, stage), stage=stage)
        result = producer.wait(t)
        if t == 0:
            producer.set_rule({"id": "keep", "kind": "follow", "track": result.cells[0]["track_id"]})
        for command in result.commands:
            with command:  # answers done, or failed if the block raises
                if command.kind == "move":
                    stage = command.position
    producer.end()

print(f"the stage is at x = {stage['x']:.0f}, and the cell at x = {result.cells[0]['x']:.0f} of {SIZE}")

"""Follows a cell at the stage's present position: python pycromanager_follow.py ws://127.0.0.1:8765

Needs a running Micro-Manager. With its folder and a configuration file as two more arguments, it starts one.
"""

import sys
import time

from pycromanager import Acquisition, Core, multi_d_acquisition_events, start_headless, stop_headless

from cellwire.pycromanager import Tracker

url = sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:8765"
headless = sys.argv[2:]
if headless:
    start_headless(*headless, python_backend=True, buffer_size_mb=64)

core = Core()
target = {"x": core.get_x_position(), "y": core.get_y_position()}
events = multi_d_acquisition_events(num_time_points=5)
settings = {"rules": [{"id": "keep-in-view", "kind": "follow"}]}

with Tracker(url, time.strftime("follow-%Y%m%d-%H%M%S"), events, settings=settings) as tracker:
    with Acquisition(image_process_fn=tracker.image_process_fn) as acquisition:
        for event in events:
            for command in tracker.commands(event["axes"], wait=10):
                with command:
                    if command.kind == "move":
                        target = {axis: command.position[axis] for axis in "xy"}
                        core.set_xy_position(target["x"], target["y"])
                        core.wait_for_system()
            acquisition.acquire({**event, **target})

print("stage {x:.1f} {y:.1f}".format(**target))
if headless:
    stop_headless()
sys.exit(1 if tracker.errors else 0)

import re
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def run(name, url):
    command = [sys.executable, EXAMPLES / name, url]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, timeout=60).stdout


def test_labels_from_an_own_segmenter_are_tracked_and_printed(shared_server):
    assert run("own_segmenter.py", shared_server.url) == "20 frames tracked\n"
    printed = run("print_tracks.py", shared_server.url)
    assert "track_id" in printed and printed.endswith("\n3 tracks\n")


def test_the_followed_cell_stays_in_view(shared_server):
    stage_x, cell_x = map(int, re.findall(r"x = (-?\d+)", run("follow_cell.py", shared_server.url)))
    assert abs(stage_x - 120) < 15 and abs(cell_x - 48) < 15

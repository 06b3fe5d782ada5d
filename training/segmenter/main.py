"""Trains the segmenting network, and writes its graphs. See README.md beside this file."""

import argparse
import subprocess
from pathlib import Path

from bowl import REPOSITORY, read_bowl
from export import export
from train import train

STEPS = 44_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("training/.work"), help="where the checkpoint goes")
    parser.add_argument("--out", type=Path, default=Path("models"), help="where the graphs go")
    parser.add_argument("--bowl", type=Path, help=f"a git copy of {REPOSITORY}; without it, one is cloned")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    for folder in (options.work, options.out):
        folder.mkdir(parents=True, exist_ok=True)
    bowl = options.bowl or options.work / "bowl.git"
    if not options.bowl and not bowl.exists():
        subprocess.run(["git", "clone", "--bare", f"https://github.com/{REPOSITORY}.git", bowl], check=True)
    network = train(read_bowl(bowl), options.steps, options.work / "segmenter.pt", options.threads)
    export(network, options.out)


if __name__ == "__main__":
    main()

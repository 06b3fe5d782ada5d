"""The command line."""

import argparse
import math
import os
import re

from .._errors import CellwireError
from .destination import say
from .movie import MICROMETRE
from .sender import Sender

SECONDS = {"ms": 1e-3, "": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)


def lengths(text: str) -> list[float]:
    return [positive(part) for part in text.split(",")]


def duration(text: str) -> float:
    match = re.fullmatch(r"([\d.]+) ?([a-z]*)", text)
    if not match or match[2] not in SECONDS:
        raise argparse.ArgumentTypeError("it must be a time such as 30s, 5min or 1.5h")
    return positive(match[1]) * SECONDS[match[2]]


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def unit(text: str) -> str:
    return MICROMETRE if text in ("um", "μm", "micron") else text


def create_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m cellwire")
    about = "stream an ND2, CZI, LIF or TIFF file, or a folder of frames, to a cellwire server"
    add = (
        parser.add_subparsers(dest="command", required=True)
        .add_parser("send", help=about, description=about)
        .add_argument
    )
    add("path", help="a file, a folder, or a glob in quotes")
    add("--url", default="ws://127.0.0.1:8765", help="the server (default: %(default)s)")
    add("--stream", required=True, help="the stream; several positions become STREAM/POSITION")
    add(
        "--token",
        default=os.environ.get("CELLWIRE_TOKEN"),
        help="where the server needs one (default: CELLWIRE_TOKEN)",
    )
    add(
        "--segment",
        metavar="MODULE:FUNCTION",
        help="your function from an image to its labels, which are sent beside it",
    )
    add(
        "--segment-channel",
        type=names,
        default=[],
        metavar="NAMES",
        help="the channels that --segment gets (default: the first)",
    )
    add(
        "--channel",
        type=names,
        default=[],
        metavar="NAMES",
        help="the channels to send, by name or by number from 0",
    )
    add("--axes", type=str.upper, help="the axes of a TIFF that does not name them, such as TYX")
    add("--scale", type=lengths, metavar="[Z,]Y,X", help="the voxel size")
    add("--unit", type=unit, help="the unit of --scale, such as um")
    add("--interval", type=duration, help="the time between frames, such as 5min")
    add("--watch", action="store_true", help="follow a folder while it is being written")
    add(
        "--idle",
        type=positive,
        metavar="SECONDS",
        help="with --watch: end once nothing has changed for this long",
    )
    return parser


def main() -> int:
    parser = create_parser()
    options = parser.parse_args()
    if options.idle and not options.watch:
        parser.error("--idle needs --watch")
    sender = None
    try:
        sender = Sender(options)
        if options.watch:
            sender.watch()
        else:
            sender.send_finished()
    except CellwireError as error:
        say(f"cellwire: {error.message}")
        return 1
    except KeyboardInterrupt:
        say("stopped, and the stream stays open: run this again to carry on")
        return 0 if options.watch else 130
    finally:
        if sender:
            sender.close()
    return 0

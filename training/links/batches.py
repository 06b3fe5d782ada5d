"""Reads the rows that collect.ts has written, and packs whole frames into batches of one fixed size."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from networks import MAX_FEATURE

NONE = -1
UNKNOWN = -2
# A batch has room for this many options. Its moves, divisions and ports are in the proportions of the data.
BATCH_OPTIONS = 6000


class Batch(NamedTuple):
    move: np.ndarray
    division: np.ndarray
    vacancy: np.ndarray
    ports: np.ndarray
    division_edges: np.ndarray
    # For each port: its right option or NONE, and its weight in the loss.
    right: np.ndarray
    weight: np.ndarray


@dataclass
class Frame:
    """The same tables for one frame, with options and ports numbered within it."""

    tables: Batch
    counts: np.ndarray


def read_features(path: Path, width: int) -> np.ndarray:
    features = np.fromfile(path, "<f4").reshape(-1, width)
    return np.clip(np.nan_to_num(features, copy=False), -MAX_FEATURE, MAX_FEATURE, out=features)


def read_frames(folder: Path, widths: dict[str, int], weights: dict[str, float]) -> list[Frame]:
    """`weights` says how much each source counts, by the start of its name."""
    counts = np.fromfile(folder / "counts", "<i4").reshape(-1, 3)
    moves, divisions, ports = counts.T

    def by_frame(table: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
        return np.split(table, np.cumsum(sizes)[:-1])

    right = np.fromfile(folder / "right", "<i4")
    sources = [line.split() for line in (folder / "sources").read_text().splitlines()]
    of_sources = [
        next((w for start, w in weights.items() if name.startswith(start)), 1) for name, _ in sources
    ]
    weight = np.repeat(np.repeat(of_sources, [int(frames) for _, frames in sources]), ports) * (
        right != UNKNOWN
    )
    tables = zip(
        by_frame(read_features(folder / "move", widths["move"]), moves),
        by_frame(read_features(folder / "division", widths["division"]), divisions),
        by_frame(read_features(folder / "vacancy", widths["vacancy"]), ports),
        by_frame(np.fromfile(folder / "ports", "<i4").reshape(-1, 3), moves + divisions),
        by_frame(np.fromfile(folder / "divisionEdges", "<i4").reshape(-1, 2), divisions),
        by_frame(right, ports),
        by_frame(weight.astype(np.float32), ports),
        strict=True,
    )
    return [Frame(Batch(*own), count) for own, count in zip(tables, counts, strict=True)]


def pack(frames: list[Frame], random: np.random.Generator) -> list[Batch]:
    totals = np.sum([frame.counts for frame in frames], axis=0)
    capacity = (totals * BATCH_OPTIONS / totals[:2].sum()).astype(int)
    # Each frame goes into the first batch with room, largest first, which mixes them and wastes little.
    shares = np.array([(frame.counts / capacity).max() for frame in frames]) * random.uniform(
        0.3, 1, len(frames)
    )
    count = int(1.08 * totals[0] / capacity[0]) + 1
    used = np.zeros((count, 3), int)
    groups: list[list[Frame]] = [[] for _ in range(count)]
    for index in np.argsort(-shares):
        frame = frames[index]
        fullness = ((used + frame.counts) / capacity).max(axis=1)
        emptiest = fullness.argmin()
        if fullness[emptiest] <= 1:
            used[emptiest] += frame.counts
            groups[emptiest].append(frame)
    print(f"packed {used[:, 0].sum() / totals[0]:.0%} of {totals} into {count} batches", flush=True)
    return [join(group, *capacity) for group in groups]


def join(frames: list[Frame], moves: int, divisions: int, ports: int) -> Batch:
    """Unused options lead to a spare port at the end, which has no weight."""
    first = frames[0].tables
    batch = Batch(
        move=np.zeros((moves, first.move.shape[1]), np.float32),
        division=np.zeros((divisions, first.division.shape[1]), np.float32),
        vacancy=np.zeros((ports + 2, first.vacancy.shape[1]), np.float32),
        ports=np.tile(np.array([ports, ports + 1, ports + 1], np.int32), (moves + divisions, 1)),
        division_edges=np.zeros((divisions, 2), np.int32),
        right=np.full(ports + 2, NONE, np.int32),
        weight=np.zeros(ports + 2, np.float32),
    )
    move = division = port = 0
    for frame in frames:
        own = frame.tables
        own_moves, own_divisions, own_ports = frame.counts
        batch.move[move : move + own_moves] = own.move
        batch.division[division : division + own_divisions] = own.division
        batch.vacancy[port : port + own_ports] = own.vacancy
        batch.ports[move : move + own_moves] = own.ports[:own_moves] + port
        batch.ports[moves + division : moves + division + own_divisions] = own.ports[own_moves:] + port
        batch.division_edges[division : division + own_divisions] = own.division_edges + move
        renumbered = own.right + np.where(own.right < own_moves, move, moves + division - own_moves)
        batch.right[port : port + own_ports] = np.where(own.right < 0, NONE, renumbered)
        batch.weight[port : port + own_ports] = own.weight
        move, division, port = move + own_moves, division + own_divisions, port + own_ports
    return batch

"""Readers of the movies that are laid out as points."""

import zipfile

import numpy as np
import pandas as pd
from movie import NO_PARENT, Movie, link_by_name
from read_masks import read_mothers
from sources import ASCIDIANS, C2C12, WORMS, Repositories

# The size of a voxel in the worms of the JIM767_25 series, in micrometres.
WORM_VOXEL = {"z": 0.5, "y": 0.08651, "x": 0.08651}
# In Sulston's names a daughter adds one letter to her mother's name, except in these divisions.
WORM_FOUNDERS = {
    "P0": ("AB", "P1"),
    "P1": ("EMS", "P2"),
    "EMS": ("MS", "E"),
    "P2": ("C", "P3"),
    "P3": ("D", "P4"),
    "P4": ("Z2", "Z3"),
}
# The ascidians' unit is not stated. This factor is a choice that makes the usual step about 1.
ASCIDIAN_SCALE = 0.25
# The value of the C2C12 table's `state` column for a cell that has just been born.
C2C12_NEWBORN = 2

# From the Java Object Serialization Specification: the header's length, and the number of bytes that
# give a block's length after the tags TC_BLOCKDATA and TC_BLOCKDATALONG.
JAVA_HEADER_BYTES = 4
JAVA_LENGTH_BYTES = {0x77: 1, 0x7A: 4}
# The records of Mastodon's model.raw. Each of its two tables follows a count of its records.
MASTODON_COUNT = np.dtype(">i4")
MASTODON_SPOT = np.dtype([("x", "<f8"), ("y", "<f8"), ("z", "<f8"), ("t", "<i4"), ("ellipsoid", "<f8", 7)])
MASTODON_LINK = np.dtype([("source", ">i4"), ("target", ">i4"), ("order", ">i4", 2)])


def read_c2c12(repositories: Repositories) -> Movie:
    folder = "data/C2C12/organized_data/BMP2/090303-C2C12P15-FGF2,BMP2_9_all"
    table = pd.read_csv(repositories.read(C2C12, f"{folder}/regionprops.csv"))
    table = table.rename(columns={"frame": "t", "track": "name"})
    mothers = read_mothers(repositories, C2C12, f"{folder}/02_GT/TRA")
    # One track is numbered 0, which also means "no mother". Its daughters are born just as it ends.
    birth = table.loc[table["name"] == 0, "t"].max() + 1
    starts = table.groupby("name")["t"].transform("min")
    newborn = table[(starts == birth) & (table["t"] == birth) & (table["state"] == C2C12_NEWBORN)]
    for name in newborn["name"]:
        mothers.setdefault(name, 0)
    return Movie(link_by_name(table[["t", "name", "y", "x"]], mothers))


def read_worm(repositories: Repositories, embryo: str) -> Movie:
    table = pd.read_csv(repositories.read(WORMS, f"sample_data/JIM767_25/CD{embryo}.csv"))
    cells = pd.DataFrame({"t": table["time"] - table["time"].min(), "name": table["cell"]})
    for axis, size in WORM_VOXEL.items():
        cells[axis] = table[axis] * size
    mothers = {name: name[:-1] for name in cells["name"]}
    for mother, daughters in WORM_FOUNDERS.items():
        mothers.update(dict.fromkeys(daughters, mother))
    return Movie(link_by_name(cells, mothers))


def read_ascidian(repositories: Repositories, embryo: str) -> Movie:
    with zipfile.ZipFile(repositories.read(ASCIDIANS, f"astec/{embryo}.mastodon")) as project:
        model = join_java_blocks(project.read("model.raw"))
    spots, rest = read_records(model, MASTODON_SPOT)
    links, _ = read_records(rest, MASTODON_LINK)
    if len(np.unique(links["target"])) < len(links):
        raise ValueError(f"A cell of {embryo} has two parents.")
    parents = np.full(len(spots), NO_PARENT)
    parents[links["target"]] = links["source"] + 1
    cells = pd.DataFrame({"t": spots["t"] - spots["t"].min(), "parent": parents})
    for axis in "zyx":
        cells[axis] = spots[axis] * ASCIDIAN_SCALE
    cells.index += 1
    return Movie(cells.sort_values("t", kind="stable"))


def join_java_blocks(stream: bytes) -> bytes:
    """Returns the plain data at the start of a Java object stream."""
    blocks = []
    position = JAVA_HEADER_BYTES
    while position < len(stream) and stream[position] in JAVA_LENGTH_BYTES:
        start = position + 1 + JAVA_LENGTH_BYTES[stream[position]]
        position = start + int.from_bytes(stream[position + 1 : start], "big")
        blocks.append(stream[start:position])
    return b"".join(blocks)


def read_records(data: bytes, record: np.dtype) -> tuple[np.ndarray, bytes]:
    """Returns the table at the start of `data`, and the bytes after it."""
    count = int(np.frombuffer(data, MASTODON_COUNT, count=1)[0])
    records = np.frombuffer(data, record, count=count, offset=MASTODON_COUNT.itemsize)
    return records, data[MASTODON_COUNT.itemsize + records.nbytes :]

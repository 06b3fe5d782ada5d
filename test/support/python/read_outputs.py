"""Open every format of an export with the ecosystem's readers.

For each folder on a line of the standard input, prints one line of JSON with what each reader found: cells as
[id, t, track, x], links as [source, target], and pixels as a hash per frame.
"""

import hashlib
import json
import sys
import tempfile
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import geff
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow.parquet
import tifffile
import tracksdata
import zarr
from geff.convert import from_trackmate_xml_to_geff
from geff.validate.data import ValidationConfig
from ome_zarr_models.v05.image import Image
from ome_zarr_models.v05.image_label import ImageLabel

Found = dict[str, Any]


def from_table(table: pd.DataFrame) -> Found:
    links = table[table.parent_id >= 0][["parent_id", "id"]]
    return {
        "cells": sorted(table[["id", "t", "track_id", "x"]].to_numpy().tolist()),
        "links": sorted(links.to_numpy().tolist()),
    }


def from_graph(graph: nx.DiGraph, keys: tuple[str, ...] = ("t", "track_id", "x"), scale: float = 1) -> Found:
    cells = [[node, *(about[key] for key in keys)] for node, about in graph.nodes(data=True)]
    return {
        "cells": sorted([*cell[:3], round(cell[3] / scale, 3)] for cell in cells),
        "links": sorted(map(list, graph.edges)),
    }


def digest(frame: np.ndarray) -> str:
    return hashlib.sha256(frame.astype(np.uint32).tobytes()).hexdigest()


def read(folder: Path) -> Found:
    path = folder / "tracks.geff"
    geff.validate_structure(path)
    checks = ValidationConfig(graph=True, lineage=True, tracklet=True)
    graph, metadata = geff.read(path, data_validation=checks)
    group = zarr.open_group(path, mode="r")
    table = pd.read_csv(folder / "tracks.csv")
    graphs = {
        "csv": from_table(table),
        "parquet": from_table(pyarrow.parquet.read_table(folder / "tracks.parquet").to_pandas()),
        "geff": from_graph(graph),
        "json": from_graph(nx.node_link_graph(json.loads((folder / "graph.json").read_text("utf8")))),
    }
    found = {
        "graphs": graphs,
        "columns": list(table.columns),
        "metadata": metadata.model_dump(mode="json", exclude_none=True),
        "id_types": [str(group[f"{part}/ids"].dtype) for part in ("nodes", "edges")],
    }
    if graph.number_of_edges():
        loaded, _ = tracksdata.graph.IndexedRXGraph.from_geff(path)
        cells = loaded.node_attrs(attr_keys=["node_id", "t", "track_id", "x"])
        graphs["tracksdata"] = {
            "cells": sorted(map(list, cells.select("node_id", "t", "track_id", "x").rows())),
            "links": sorted(map(list, loaded.edge_attrs().select("source_id", "target_id").rows())),
        }
        with tempfile.TemporaryDirectory() as scratch:
            converted = Path(scratch) / "converted.geff"
            from_trackmate_xml_to_geff(folder / "trackmate.xml", converted)
            keys = ("FRAME", "CELLWIRE_TRACK_ID", "POSITION_X")
            graphs["trackmate"] = from_graph(geff.read(converted)[0], keys, metadata.axes[-1].scale or 1)

    if (folder / "labels.tif").exists():
        image = zarr.open_group(folder / "labels.ome.zarr", mode="r")
        Image.from_zarr(image)
        ImageLabel.from_zarr(image)
        linked = zarr.open_array((path / metadata.related_objects[0].path).resolve(), mode="r")
        with tifffile.TiffFile(folder / "labels.tif") as tiff:
            frames = tiff.series[0].asarray().reshape(-1, *linked.shape[1:])
            found["tiff"] = {"axes": tiff.series[0].axes, "type": str(frames.dtype)}
        times = json.loads((folder / "times.json").read_text())
        found["pixels"] = {"zarr": [digest(linked[t]) for t in times], "tiff": list(map(digest, frames))}
    return found


if __name__ == "__main__":
    for line in sys.stdin:
        try:
            # Some readers print their progress.
            with redirect_stdout(sys.stderr):
                answer = read(Path(line.rstrip("\n")))
        except Exception:
            answer = {"error": traceback.format_exc()}
        print(json.dumps(answer, default=lambda value: value.item()), flush=True)

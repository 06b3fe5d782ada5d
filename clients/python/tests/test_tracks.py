import subprocess

import pandas as pd
from conftest import MAIN
from support import DIVISION_T, send_scene

from cellwire import Producer, Tracks, subscribe


def test_the_table_is_the_servers_own_csv_and_the_graph_has_the_division(shared_server, stream, tmp_path):
    send_scene(shared_server.url, stream, range(12), channels=["GFP"])
    tracks = Tracks.read(shared_server.url, stream)
    export = ["node", MAIN, "export", "--data", shared_server.data, "--stream", stream, "--out", tmp_path]
    subprocess.run(export, check=True)
    table = tracks.to_dataframe()
    pd.testing.assert_frame_equal(table, pd.read_csv(tmp_path / "tracks.csv"), check_dtype=False, atol=1e-3)

    data, graph = tracks.to_napari()
    assert data.tolist() == sorted(table[["track_id", "t", "y", "x"]].values.tolist())
    (mother,) = table.query("t == 0 and y > 20")["track_id"]
    daughters = table.query(f"t == {DIVISION_T} and y > 20")["track_id"]
    assert len(graph) == 2 and graph == {daughter: [mother] for daughter in daughters}
    assert tracks.ended


def test_a_running_stream_is_read_with_its_provisional_cells(shared_server, stream):
    send_scene(shared_server.url, stream, range(6), end=False)
    tracks = Tracks.read(shared_server.url, stream)
    assert tracks.to_dataframe()["t"].tolist() == [0, 0, 1, 1]
    table = tracks.to_dataframe(provisional=True)
    assert table["t"].tolist() == sorted([*range(6)] * 2)
    assert table["provisional"].tolist() == (table["t"] > 1).tolist() == (table["id"] == -1).tolist()
    assert tracks.to_napari(provisional=True)[0].shape == (12, 4)
    assert (tracks.cursor["offset"], tracks.ended) == (2, False)


def test_after_a_snapshot_the_graph_names_no_missing_track(shared_server, stream):
    send_scene(shared_server.url, stream, range(12))
    tracks, other = Tracks(stream), Tracks("other")
    for event in subscribe(shared_server.url, stream, snapshot=True):
        tracks.apply(event)
        other.apply(event)
    data, graph = tracks.to_napari()
    assert (data[:, 1].tolist(), graph) == ([11, 11, 11], {})
    assert other.to_dataframe().empty


def test_a_stream_without_frames_has_its_columns(shared_server, stream):
    with Producer(shared_server.url, stream, dimensions=3) as producer:
        producer.open(20)
    tracks = Tracks.read(shared_server.url, stream)
    assert list(tracks.to_dataframe().columns[:5]) == ["track_id", "t", "z", "y", "x"]
    assert tracks.to_napari()[0].shape == (0, 5)


def test_a_mother_keeps_her_individual_id_through_her_buds():
    def cell(id, track, parent, area):
        return {"id": id, "track_id": track, "parent_track_id": parent, "area": area, "y": 1.0, "x": 1.0}

    frames = [
        [cell(1, 1, -1, 100)],
        [cell(2, 2, 1, 20), cell(3, 3, 1, 100)],
        [cell(4, 4, 2, 30), cell(5, 5, 2, 25), cell(6, 6, 3, 100), cell(7, 7, 3, 10)],
    ]
    tracks = Tracks("s")
    for t, cells in enumerate(frames):
        tracks.apply({"stream": "s", "type": "commit", "t": t, "cells": cells})
    assert tracks.to_dataframe()["individual_id"].tolist() == [1, 2, 1, 4, 5, 1, 7]

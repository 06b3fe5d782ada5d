import random
import subprocess
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from conftest import MAIN
from support import SHAPE, scene, send_scene

from cellwire import CellwireError, Producer, RemoteStream, Tracks, subscribe
from cellwire._movie import LabelMovie

FRAMES = 10


def random_edit(chance, cells):
    cell, other = chance.choices(cells.to_dict("records"), k=2)
    early, late = sorted([cell, other], key=lambda each: each["t"])
    corner = [
        int(np.clip(cell[a] + chance.randint(-9, 3), 0, n - 6)) for a, n in zip("yx", SHAPE, strict=True)
    ]
    patch = dict(t=cell["t"], mask=(np.ones((6, 6), bool), corner))
    name, values = chance.choice([("fate", ["neuron", "a, b", 3, True, None]), ("score", [0.5, True, None])])
    return chance.choice(
        [
            ("add_link", dict(source=early["id"], target=late["id"], force=True)),
            (
                "delete_link",
                dict(source=cell["id"] if cell["parent_id"] < 0 else cell["parent_id"], target=cell["id"]),
            ),
            ("swap", dict(cells=chance.choices(cells.query(f"t == {cell['t']}")["id"].tolist(), k=2))),
            ("add_cell", dict(t=cell["t"], mask=(np.ones((2, 2), bool), (60, chance.randrange(90))))),
            ("delete_cell", dict(cell=cell["id"])),
            ("paint", dict(patch, cell=chance.choice([cell["id"], None]))),
            ("erase", patch),
            ("set_attribute", dict(cell=cell["id"], name=name, value=chance.choice(values))),
            ("undo", {}),
            ("redo", {}),
        ]
    )


def test_after_random_edits_the_events_the_queries_and_the_export_agree(shared_server, stream, tmp_path):
    url, chance, made = shared_server.url, random.Random(1), Counter()
    remote = RemoteStream(url, stream)
    send_scene(url, stream, range(FRAMES), end=False)
    for step in range(120):
        if step == 30:
            remote.switch_features(size=True, speed=True, age=True)
        elif step == 50:
            remote.end()
        elif step == 80:
            remote.switch_features(intensity=False, iou=True, wait=True, timeout=20)
            remote.reopen()
            send_scene(url, stream, range(FRAMES, FRAMES + 2))
        action, fields = random_edit(chance, remote.cells())
        try:
            remote.edit(action, **fields)
            made[action] += 1
        except CellwireError as error:
            assert error.code == "bad_edit", error
    assert len(made) == 10, made
    # A query has only the attributes that its cells hold now.
    for cell, (name, value) in zip(
        remote.cells()["id"], [("fate", "a, b"), ("fate", 3), ("fate", True), ("score", True)], strict=False
    ):
        remote.edit("set_attribute", cell=cell, name=name, value=value)

    tracks, movie = Tracks(stream), LabelMovie(SHAPE)
    for event in subscribe(url, stream, topics="labels"):
        tracks.apply(event)
        if event["type"] in ("commit", "edit"):
            movie.apply(event)
    table = tracks.to_dataframe()
    assert {"size", "iou", "attribute_fate", "attribute_score"} <= set(table)
    pd.testing.assert_frame_equal(remote.cells(), table)
    assert np.array_equal(movie, [remote.labels(t) for t in range(FRAMES + 2)])
    assert remote.to_napari()[1] == tracks.to_napari()[1]
    export = ["node", MAIN, "export", "--data", shared_server.data, "--stream", stream, "--out", tmp_path]
    subprocess.run(export, check=True)
    exported = pd.read_csv(tmp_path / "tracks.csv", dtype={"attribute_fate": str})
    pd.testing.assert_frame_equal(table, exported, check_dtype=False)


def test_an_edit_of_what_another_has_changed_is_stale_until_one_looks_again(shared_server, stream):
    send_scene(shared_server.url, stream, range(3))
    ada, bob = (RemoteStream(shared_server.url, stream, author=name) for name in ("ada", "bob"))
    cells = ada.cells(1)
    cell = cells["id"][0]
    bob.edit("paint", t=1, cell=cell, mask=(np.ones((2, 2), bool), (0, 0)))

    def erase(**options):
        return ada.edit("erase", t=1, cell=cell, mask=(np.ones((1, 1), bool), (0, 0)), **options)

    with pytest.raises(CellwireError) as raised:
        erase()
    assert raised.value.code == "stale_edit"
    assert ada.cell(cell)["area"] == cells["area"][0] + 4
    with pytest.raises(CellwireError, match="stale_edit"):
        erase(base=cells.attrs["offset"])
    erased = erase()
    assert ada.undo()["reverts"] == erased["offset"]
    assert ada.redo()["cells"][0]["area"] == cells["area"][0] + 3
    log = ada.edits()
    assert log["author"].tolist() == ["ada", "ada", "ada", "bob"]
    assert (log["edit"][0], log.attrs["undoable"], log.attrs["redoable"]) == ({"action": "redo"}, 2, 0)

    late = Tracks(stream)
    with subscribe(shared_server.url, stream, snapshot=True, past_end=True) as events:
        while not late.ended:
            late.apply(events.poll(20))
        ada.undo()
        late.apply(events.poll(20))
    assert late.to_dataframe()["t"].tolist() == [2, 2]


def test_a_mask_goes_there_and_back_in_3d_and_a_bad_one_names_its_cause(shared_server, stream):
    with Producer(shared_server.url, stream) as producer:
        producer.send(labels=np.stack([scene(0)] * 3))
        producer.end(20)
    remote = producer.remote
    mask = np.zeros((3, *SHAPE), bool)
    mask[1:, 60:, :] = np.random.default_rng(0).random((2, 4, SHAPE[1])) < 0.7
    event = remote.edit("add_cell", t=0, mask=mask)
    (cell,) = event["cells"]
    assert np.array_equal(remote.labels(0) == cell["track_id"], mask)
    assert remote.mask(cell["id"])[1] == (1, 60, 0)
    assert remote.edit("erase", t=0, mask=remote.mask(cell["id"]))["removed"] == [cell["id"]]
    *_, added, _, _ = subscribe(shared_server.url, stream, topics="labels")
    assert remote.edit("add_cell", t=0, mask=added["masks"][0])["cells"][0]["area"] == mask.sum()
    for bad, cause in [
        (mask.astype(np.uint8), "boolean array"),
        (mask[0], "as \\(mask, corner\\)"),
        ((mask, (0, 0)), "3 axes"),
        ((mask, (0, 0, 1)), "does not fit"),
        (mask & False, "no pixel"),
    ]:
        with pytest.raises(CellwireError, match=cause):
            remote.edit("paint", t=0, mask=bad)
    with pytest.raises(CellwireError, match="cel"):
        remote.edit("delete_cell", cel=1)


def test_whole_cells_stand_for_the_ends_of_a_link_in_the_window(shared_server, stream):
    send_scene(shared_server.url, stream, range(3), end=False)
    table = Tracks.read(shared_server.url, stream).to_dataframe(provisional=True).query("y < 20")
    remote = RemoteStream(shared_server.url, stream)
    remote.edit("forbid_link", source=table.iloc[0], target=table.iloc[1])
    remote.end()
    assert remote.links(1).query("source_y < 20").empty and len(remote.links(1)) == 1


def test_features_are_switched_and_filled_in(shared_server, stream):
    send_scene(shared_server.url, stream, range(4), scale=(0.5, 0.5))
    remote = RemoteStream(shared_server.url, stream)
    assert remote.switch_features(size=True, speed=True, intensity=False, wait=True)["pending"] == 0
    assert {each["name"] for each in remote.features()["features"] if each["enabled"]} == {"size", "speed"}
    cells = remote.cells()
    assert cells["size"].tolist() == (cells["area"] / 4).tolist()
    assert np.isnan(remote.cell(cells["id"][0])["features"]["speed"])
    with pytest.raises(CellwireError, match="colour"):
        remote.switch_features(colour=True)

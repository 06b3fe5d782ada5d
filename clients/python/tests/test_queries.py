import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from support import DIVISION_T, scene

from cellwire import CellwireError, Producer, RemoteStream, Tracks
from cellwire._remote import pages

FRAMES = 10


@pytest.fixture(scope="module")
def recorded(shared_server):
    with Producer(shared_server.url, "queries/µ ?#1", channels=["GFP"]) as producer:
        for t in range(FRAMES):
            producer.send(labels=scene(t), image=100 * scene(t), time=60 * t, stage=(1, 2))
        producer.end(20)
    return producer.remote, Tracks.read(shared_server.url, "queries/µ ?#1")


@pytest.fixture
def remote(recorded, monkeypatch):
    monkeypatch.setattr(pages, "PAGE_SIZE", 4)
    return recorded[0]


@pytest.fixture
def table(recorded):
    """Without the columns that only a whole table has."""
    return recorded[1].to_dataframe().loc[:, :"individual_id"].iloc[:, :-1]


def same(found, expected):
    assert len(expected) > 0
    assert_frame_equal(found, expected.reset_index(drop=True))


def test_cells_by_time_and_place(recorded, remote, table):
    same(remote.cells(), recorded[1].to_dataframe())
    same(remote.cells(np.int64(7)), table.query("t == 7"))
    same(remote.cells((2, 4)), table.query("2 <= t <= 4"))
    same(remote.cells((5, None), y=(30, None), x=(0, 48)), table.query("t >= 5 and y >= 30 and x < 48"))
    assert remote.cells(99).empty and list(remote.cells(99)) == list(table)[:11]
    assert remote.cells().attrs["offset"] == remote.status()["offset"]


def test_a_cell_its_mask_and_its_frames_labels(remote, table):
    labels = remote.labels(7)
    assert np.array_equal(labels > 0, scene(7) > 0)
    for _, row in table.query("t == 7").iterrows():
        cell = remote.cell(row.id)
        assert (cell["t"], cell["x"], cell["features"]) == (7, row.x, {"intensity_GFP": row.intensity_GFP})
        mask, corner = remote.mask(row.id)
        assert mask.dtype == bool and mask[-1].any() and mask[:, -1].any()
        assert np.array_equal(np.argwhere(mask) + corner, np.argwhere(labels == row.track_id))


def test_tracks_and_families(remote, table):
    family = table.query("y > 20").sort_values(["track_id", "t"])
    mother, *daughters = family["track_id"].unique()
    track = remote.track(mother)
    same(track, family.query(f"t < {DIVISION_T}"))
    assert (track.attrs["daughters"], track.attrs["track"]["last_t"]) == (daughters, DIVISION_T - 1)
    same(remote.track(mother, (1, 2)), track[1:3])
    same(remote.lineage(mother), family)
    same(remote.lineage(mother, 7), family.query("t == 7"))
    same(remote.descendants(family["id"].iloc[0]), family[1:])
    same(remote.ancestors(family["id"].iloc[-1]), family[family["track_id"] != daughters[0]][:-1])
    assert remote.tracks(lineage=mother)["parent_track_id"].tolist() == [-1, mother, mother]
    assert remote.tracks()["first_t"].tolist() == [0, 0, DIVISION_T, DIVISION_T]
    assert remote.tracks((0, 2))["track_id"].tolist() == [1, 2]
    at = remote.track_at(mother, 8)
    assert (at["exists"], at["cell"], at["after"], at["before"]["t"]) == (False, None, None, DIVISION_T - 1)
    assert remote.track_at(mother, 2)["cell"] == remote.cell(track["id"][2])
    assert remote.next_ids()["track_id"] > table["track_id"].max()


def test_frames(remote):
    frames = remote.frames((DIVISION_T - 1, DIVISION_T))
    assert frames.drop(columns="stage_z").values.tolist() == [[5, 2, 0, 300, 1, 2], [6, 3, 1, 360, 1, 2]]
    assert remote.frames()["t"].tolist() == list(range(FRAMES))


def test_links_have_both_ends(remote, table):
    links = remote.links()
    joined = table.add_prefix("target_").merge(
        table.add_prefix("source_"), left_on="target_parent_id", right_on="source_id"
    )
    same(links, joined.assign(confidence=joined["target_confidence"])[list(links)])
    assert len(links.columns) == 1 + 2 * len(table.columns)
    same(remote.links(3), links.query("target_t == 3"))
    moves = links.query("source_track_id == target_track_id").sort_values(["confidence", "target_id"])
    same(remote.doubtful_links(), moves)
    same(remote.doubtful_links(limit=5), moves[:5])
    (division,) = remote.doubtful_divisions().itertuples()
    assert (division.mother_t, division.daughter1_t) == (DIVISION_T - 1, DIVISION_T)
    assert division.daughter1_parent_id == division.daughter2_parent_id == division.mother_id


def test_naparis_array_and_graph(remote, recorded):
    (data, graph), (expected, expected_graph) = remote.to_napari(), recorded[1].to_napari()
    assert np.array_equal(data, expected) and graph == expected_graph != {}
    data, graph = remote.to_napari((DIVISION_T, None))
    assert (data[:, 1].min(), graph) == (DIVISION_T, {})
    assert remote.to_napari(99)[0].shape == (0, 4)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda remote: remote.cell(999), "no committed cell 999"),
        (lambda remote: remote.labels(99), "no committed frame 99"),
        (lambda remote: remote.track("7"), "`id` must be a whole number"),
        (lambda remote: remote.cells(y=3), "`y` must be a pair"),
        (lambda remote: remote.tracks(1, lineage=1), "not both"),
        (lambda remote: remote.edits(limit=0), "`limit`"),
    ],
)
def test_a_bad_query_names_its_cause(remote, ask, cause):
    with pytest.raises(CellwireError, match=cause):
        ask(remote)


def test_points_in_3d_under_a_name_that_urls_swallow(shared_server):
    with Producer(shared_server.url, "..") as producer:
        producer.send(points=[[1, 2, 3]])
        producer.end(20)
    remote = RemoteStream(shared_server.url, "..")
    assert remote.cells()[["z", "y", "x"]].values.tolist() == [[1, 2, 3]]
    assert remote.links().empty and "source_z" in remote.links()
    for ask in (lambda: remote.mask(remote.cells()["id"][0]), lambda: remote.labels(0)):
        with pytest.raises(CellwireError, match="point"):
            ask()
    with pytest.raises(CellwireError, match="cannot hold the name"):
        _ = remote.zarr_url

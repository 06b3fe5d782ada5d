import tracemalloc

import npe2
import numpy as np
import pytest
from napari.components import ViewerModel
from support import SHAPE, events_of, scene, send_scene, until

from cellwire import CellwireError, Producer, RemoteStream, Tracks, paint_labels
from cellwire.napari import LiveView


def update_until(view, condition):
    until(lambda: view.update(0.01) or condition())


def shows(view, t):
    return view.tracks_layer is not None and view.tracks_layer.data[:, 1].max() == t


def test_layers_follow_a_running_stream(shared_server, stream):
    viewer = ViewerModel()
    view = LiveView(viewer, shared_server.url, stream)
    view.update()
    assert len(viewer.layers) == 0
    with Producer(shared_server.url, stream, scale=(0.5, 0.25), channels=["GFP"]) as producer:
        for t in range(10):
            result = producer.wait(producer.send(labels=scene(t), image=scene(t)), 20)
            update_until(view, lambda t=t: shows(view, t))
            assert viewer.dims.point[0] == t
            for cell in result.cells:
                position = (t, 0.5 * cell["y"], 0.25 * cell["x"])
                assert view.labels_layer.get_value(position, world=True) == cell["track_id"]
        assert np.array_equal(np.asarray(view.labels_layer.data) > 0, [scene(t) > 0 for t in range(10)])

        viewer.dims.set_point(0, 2)
        producer.send(labels=scene(10), image=scene(10))
        producer.end(20)
    update_until(view, lambda: view.tracks.ended)

    assert viewer.dims.point[0] == 2
    assert list(viewer.layers) == [*view.preview_layers, view.labels_layer, view.tracks_layer]
    assert [layer.scale.tolist() for layer in viewer.layers] == [[0.5, 0.25], *[[1, 0.5, 0.25]] * 2]
    assert "GFP" in view.preview_layers[0].name and view.preview_layers[0].data.shape == SHAPE
    data, graph = Tracks.read(shared_server.url, stream).to_napari()
    assert np.array_equal(view.tracks_layer.data, data)
    assert view.tracks_layer.graph == graph != {}
    movie = np.array(
        [paint_labels(e, SHAPE) for e in events_of(shared_server.url, stream, "commit", "labels")]
    )
    for key in [
        np.s_[-1],
        np.s_[2:9:3, 14],
        np.s_[..., 48],
        np.s_[3, 44, 48],
        np.s_[[1, 8], [14, 44], [12, 41]],
    ]:
        assert np.array_equal(view.labels_layer.data[key], movie[key])
    view.close()
    viewer.dims.order = (1, 0, 2)
    viewer.dims.set_point(1, 22)
    assert view.labels_layer.get_value((0, 44, 48)) == movie[0, 44, 48] > 0


def test_a_long_movie_of_volumes_is_not_held_in_memory(shared_server, stream):
    volume = np.stack([scene(0)] * 4)
    with Producer(shared_server.url, stream) as producer:
        for t in (0, 5000):
            producer.send(t, labels=volume)
        producer.end(20)
    viewer = ViewerModel(ndisplay=3)
    view = LiveView(viewer, shared_server.url, stream)
    update_until(view, lambda: view.tracks.ended)
    assert view.labels_layer.data.shape == (5001, *volume.shape)
    assert view.tracks_layer.data.shape == (4, 5)
    tracemalloc.start()
    viewer.dims.set_point(0, 0)
    view.labels_layer.data = view.labels_layer.data
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 4 * volume.size
    assert np.array_equal(view.labels_layer.data[0] > 0, volume > 0)


def test_points_that_begin_with_an_empty_frame_get_tracks_alone(shared_server, stream):
    viewer = ViewerModel()
    view = LiveView(viewer, shared_server.url, stream)
    with Producer(shared_server.url, stream, dimensions=2) as producer:
        producer.wait(producer.send(points=[]), 20)
        update_until(view, lambda: view._newest_t == 0)
        assert len(viewer.layers) == 0
        producer.send(points=[[3, 4]])
        update_until(view, lambda: shows(view, 1))
    assert list(viewer.layers) == [view.tracks_layer]
    view.close()


def test_edits_show_after_the_end_and_a_deleted_stream_makes_way(shared_server, stream):
    send_scene(shared_server.url, stream, range(9))
    remote, viewer = RemoteStream(shared_server.url, stream), ViewerModel()
    view = LiveView(viewer, shared_server.url, stream)
    update_until(view, lambda: view.tracks.ended)
    viewer.dims.set_point(0, 3)
    drifting, mother = remote.cells(3).sort_values("y").to_dict("records")
    patch = np.ones((3, 3), bool), (0, 80)
    for action, fields in [
        ("paint", dict(t=3, mask=patch, cell=drifting["id"])),
        ("delete_link", dict(source=drifting["parent_id"], target=drifting["id"])),
        ("delete_cell", dict(cell=mother["id"])),
        ("undo", {}),
    ]:
        offset = remote.edit(action, **fields)["offset"]
        update_until(view, lambda offset=offset: view.tracks.cursor["offset"] == offset)
        assert np.array_equal(view.labels_layer.data, [remote.labels(t) for t in range(9)])
        assert view.labels_layer.get_value((3, 1, 81)) == remote.cell(drifting["id"])["track_id"]
        data, graph = remote.to_napari()
        assert np.array_equal(view.tracks_layer.data, data) and view.tracks_layer.graph == graph
    remote.delete()
    update_until(view, lambda: len(viewer.layers) == 0)
    send_scene(shared_server.url, stream, range(2))
    update_until(view, lambda: view.tracks.ended)
    assert view.labels_layer.data.shape == (2, *SHAPE)
    view.close()


def test_napari_opens_the_zarr_url_with_image_and_labels_lined_up(shared_server, stream):
    name = f"{stream}/A 1"
    send_scene(shared_server.url, name, range(2, 5), scale=(0.5, 0.25), unit="µm")
    remote, viewer = RemoteStream(shared_server.url, name), ViewerModel()
    npe2.PluginManager.instance().discover()
    viewer.open(remote.zarr_url, plugin="napari-ome-zarr")
    image, labels = viewer.layers
    assert image.scale.tolist() == labels.scale.tolist() == [1, 0.5, 0.25]
    assert np.array_equal(image.extent.world, labels.extent.world)
    pixels, track_ids = (layer.data[0] if layer.multiscale else layer.data for layer in (image, labels))
    for t in range(2, 5):
        assert np.array_equal(np.asarray(pixels[t]), 100 * scene(t))
        assert np.array_equal(np.asarray(track_ids[t]), remote.labels(t))


def test_removing_the_layers_closes_the_view(shared_server, stream):
    send_scene(shared_server.url, stream, range(2), end=False)
    viewer = ViewerModel()
    view = LiveView(viewer, shared_server.url, stream, preview=False)
    update_until(view, lambda: shows(view, 1))
    viewer.layers.clear()
    view.update()
    until(lambda: not view._events._receiver.socket._reader.is_alive())
    with pytest.raises(TypeError, match="napari viewer"):
        LiveView(shared_server.url, stream, viewer)


def test_a_view_needs_its_token(guarded, stream):
    send_scene(guarded.url, stream, [0], token=guarded.token)
    view = LiveView(ViewerModel(), guarded.url, stream, token=guarded.token)
    update_until(view, lambda: shows(view, 0))
    view.close()
    with pytest.raises(CellwireError, match="unauthorized"):
        LiveView(ViewerModel(), guarded.url, stream).update(5)


@pytest.mark.filterwarnings("error:.*[Ii]nconsistent units")
def test_layers_have_the_units_axes_and_times_of_the_streams_zarr(shared_server, stream):
    viewer = ViewerModel()
    view = LiveView(viewer, shared_server.url, stream)
    with Producer(shared_server.url, stream, scale=(0.5, 0.5), unit="µm") as producer:
        for t in range(8):
            producer.wait(producer.send(labels=scene(t), image=scene(t), time=60 * t), 20)
            update_until(view, lambda t=t: shows(view, t))
        producer.end(20)
    update_until(view, lambda: view.tracks.ended)
    assert viewer.dims.point[0] == 7 * 60
    image, *_ = viewer.open(producer.remote.zarr_url, plugin="napari-ome-zarr")
    for layer in (view.labels_layer, view.tracks_layer):
        assert (layer.units, layer.axis_labels) == (image.units, ("t", "y", "x"))
        assert layer.scale.tolist() == image.scale.tolist() == [60, 0.5, 0.5]
    assert str(image.units[-1]) == "micrometer"

import json
from pathlib import Path

import msgpack
import numpy as np
import pytest
from websockets.sync.client import connect

from cellwire import CellwireError, Command, Tracks, paint_labels
from cellwire._producer.frames import frame_fields
from cellwire._wire import decode, encode, to_wire_array

VECTORS = json.loads(
    (Path(__file__).resolve().parents[3] / "protocol" / "vectors.json").read_text("utf-8"),
    object_hook=lambda fields: bytes.fromhex(fields["$bin"]) if "$bin" in fields else fields,
)


def each(section, kind=None):
    vectors = [vector for vector in VECTORS[section] if kind is None or vector["message"]["type"] == kind]
    return pytest.mark.parametrize("vector", vectors, ids=lambda vector: vector["name"])


def with_wire_arrays(value):
    if isinstance(value, np.ndarray):
        array = to_wire_array(value, "array")
        return {**array, "data": bytes(array["data"])}
    if isinstance(value, dict):
        return {key: with_wire_arrays(item) for key, item in value.items()}
    return [with_wire_arrays(item) for item in value] if isinstance(value, list) else value


@each("messages")
def test_a_message_decodes_and_encodes(vector):
    assert with_wire_arrays(decode(bytes.fromhex(vector["hex"]))) == vector["message"]
    assert msgpack.unpackb(encode(vector["message"])) == vector["message"]


@each("messages", "frame")
def test_a_frame_is_built_from_numpy_arrays(vector):
    layers = decode(bytes.fromhex(vector["hex"]))
    address = {key: layers.pop(key) for key in ("type", "stream", "t")}
    assert msgpack.unpackb(encode({**address, **frame_fields(layers, None)})) == vector["message"]


@each("messages", "command")
def test_a_command_has_its_fields(vector):
    command = Command(decode(bytes.fromhex(vector["hex"])), 0, print)
    for name, value in vector["message"].items():
        if name == "mask":
            assert command.mask.sum() == np.frombuffer(value, "<u4")[1::2].sum()
        else:
            assert getattr(command, name) == value


def test_tracks_apply_the_events_that_revise_them():
    events = {
        vector["message"]["type"]: decode(bytes.fromhex(vector["hex"])) for vector in VECTORS["messages"]
    }
    tracks = Tracks("well-1")
    for kind in ("commit", "edit", "features"):
        tracks.apply(events[kind])
    table = tracks.to_dataframe().set_index("id")
    assert 3 not in table.index and table["size"].isna().all()
    assert table.loc[2, ["area", "intensity_GFP", "attribute_fate"]].tolist() == [5, 812.25, "neuron"]
    for kind in ("measured", "finished", "reopen"):
        tracks.apply(events[kind])
    assert tracks.to_dataframe().set_index("id").loc[2, "size"] == 2.1125
    assert (tracks.ended, tracks.cursor["offset"]) == (False, 45)
    tracks.apply(events["deleted"])
    assert tracks.to_dataframe().empty and tracks.cursor is None


@each("refused")
def test_a_refusal_is_understood(shared_server, vector):
    with connect(shared_server.url, subprotocols=["cellwire.v1"], proxy=None) as connection:
        assert decode(connection.recv(10))["type"] == "welcome"
        connection.send(bytes.fromhex(vector["hex"]))
        assert decode(connection.recv(10))["code"] == vector["code"]


@pytest.mark.parametrize("name", ["cut short", "trailing bytes", "not a map"])
def test_what_is_no_message_does_not_decode(name):
    (vector,) = (vector for vector in VECTORS["refused"] if vector["name"] == name)
    with pytest.raises(CellwireError) as raised:
        decode(bytes.fromhex(vector["hex"]))
    assert raised.value.code == vector["code"]


@each("masks")
def test_masks_paint_their_labels(vector):
    labels = paint_labels(vector, vector["shape"])
    assert labels.dtype == np.uint32
    assert np.array_equal(labels, np.reshape(vector["labels"], vector["shape"]))


def test_painting_names_what_is_wrong():
    with pytest.raises(CellwireError, match='topic "labels"'):
        paint_labels({"type": "commit", "cells": []}, (2, 2))
    with pytest.raises(CellwireError, match="do not fit"):
        paint_labels(VECTORS["masks"][0], (2, 2))

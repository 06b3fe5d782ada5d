"""Prints what a stream has so far: python print_tracks.py [URL [STREAM]]. Run own_segmenter.py first."""

import sys

import cellwire

url = sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:8765"
stream = sys.argv[2] if len(sys.argv) > 2 else "example"

table = cellwire.Tracks.read(url, stream).to_dataframe()
print(table)
print(table["track_id"].nunique(), "tracks")

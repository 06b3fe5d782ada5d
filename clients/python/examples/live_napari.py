"""Watches a stream in napari: python live_napari.py [URL [STREAM]]. The stream need not exist yet."""

import sys

import napari

from cellwire.napari import LiveView

url = sys.argv[1] if len(sys.argv) > 1 else "ws://127.0.0.1:8765"
stream = sys.argv[2] if len(sys.argv) > 2 else "example"

LiveView(napari.Viewer(), url, stream)
napari.run()

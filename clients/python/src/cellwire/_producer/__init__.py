"""`Producer` and its parts: sending frames and receiving commands over a WebSocket."""

"""`RemoteStream` and its parts: queries, edits and rules over HTTP."""

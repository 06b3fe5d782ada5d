import { VERSION } from "../../version.js";
import type { Stream } from "../stream.js";
import { route } from "./route.js";

function summarise(stream: Stream): object {
  const { type: _, stream: name, ...status } = stream.status();
  const { epoch, header } = stream.manifest;
  const { model: _model, ...declared } = header;
  return { name, epoch, offset: stream.journal.head, ...status, ...declared };
}

export const STREAM_ROUTES = [
  route({
    method: "GET",
    path: "/healthz",
    summary: "Whether the server works",
    answer: () => ({ status: "ok", version: VERSION }),
  }),
  route({
    method: "GET",
    path: "/streams",
    summary: "Every stream's status and settings",
    answer: ({ registry }) => registry.all().map(summarise),
  }),
  route({
    method: "GET",
    path: "/streams/{stream}",
    summary: "A stream's status and settings",
    answer: ({ stream }) => summarise(stream()),
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/end",
    summary: "Close a stream: take no more frames, and commit the window",
    async answer({ stream }) {
      await stream().end();
      return summarise(stream());
    },
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/reopen",
    summary: "Take frames again, which continue the tracks",
    async answer({ stream }) {
      await stream().reopen();
      return summarise(stream());
    },
  }),
  route({
    method: "DELETE",
    path: "/streams/{stream}",
    summary: "Delete a stream and its files, for good",
    async answer({ registry, stream }) {
      await registry.delete(stream());
      return {};
    },
  }),
];

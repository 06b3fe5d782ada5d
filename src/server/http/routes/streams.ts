import { allows } from "../../../../protocol/access.js";
import { registryOf } from "../../common/context.js";
import { type ListedStream, listed } from "../../streams/catalogue.js";
import { route } from "./route.js";

function summarise(stream: ListedStream): object {
  const { type: _, stream: name, ...status } = stream.status();
  const { model: _model, ...declared } = stream.header ?? stream.manifest?.header ?? {};
  return { name, epoch: stream.manifest?.epoch ?? "", offset: stream.offset, ...status, ...declared };
}

export const STREAM_ROUTES = [
  route({
    method: "GET",
    path: "/streams",
    role: "observe",
    summary: "Every stream's status and settings",
    answer: ({ context, grant }) =>
      context.catalogue
        .list()
        .filter(({ name }) => allows(grant, "observe", name))
        .map(summarise),
  }),
  route({
    method: "GET",
    path: "/streams/{stream}",
    role: "observe",
    summary: "A stream's status and settings",
    answer: ({ stream }) => summarise(listed(stream())),
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/end",
    role: "control",
    summary: "Close a stream: take no more frames, and commit the window",
    async answer({ stream, own }) {
      await own().end();
      return summarise(listed(stream()));
    },
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/reopen",
    role: "control",
    summary: "Take frames again, which continue the tracks",
    async answer({ stream, own }) {
      await own().reopen();
      return summarise(listed(stream()));
    },
  }),
  route({
    method: "DELETE",
    path: "/streams/{stream}",
    role: "control",
    summary: "Delete a stream and its files, for good",
    async answer({ context, own }) {
      await registryOf(context).delete(own());
      return {};
    },
  }),
];

import {
  type Change,
  changeSchema,
  pauseSchema,
  previewRequestSchema,
  retrackRequestSchema,
  retrackSchema,
  settingsSchema,
  teachingSchema,
  teachRequestSchema,
} from "../../../../protocol/control.js";
import { CellwireError } from "../../../../protocol/errors.js";
import { encodeAlone } from "../../../pipeline/steps.js";
import { requireRole } from "../../access/authenticator.js";
import { registryOf } from "../../common/context.js";
import { currentSettings, type LocatedChange } from "../../streams/settings-service.js";
import { authorOf, type Call, Content, route } from "./route.js";

/** Finds the stream that a change takes its model from. The caller must be allowed to see that one. */
function locate({ context, grant, body }: Call<unknown, Change>): LocatedChange {
  const { settings, model, model_from: from } = body;
  const change = { settings, model, author: authorOf(grant.name, body.author) };
  if (from === undefined) return change;
  requireRole(grant, "observe", from);
  const source = registryOf(context).find(from);
  if (!source) throw new CellwireError("not_found", `there is no stream "${from}"`);
  return { ...change, modelFolder: source.location.folder };
}

export const CONTROL_ROUTES = [
  route({
    method: "GET",
    path: "/streams/{stream}/settings",
    role: "observe",
    summary: "The present settings and taught model, and the frame from which they apply",
    returns: settingsSchema,
    answer: ({ stream }) => currentSettings(stream()),
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/settings",
    role: "control",
    summary: "Change settings or the taught model, from the first frame that is not yet committed",
    body: changeSchema,
    returns: settingsSchema,
    answer: (call) => call.own().settings.change(locate(call)),
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/settings/preview",
    role: "control",
    summary: "The cells that a stored frame would have after a change. Nothing is changed",
    body: previewRequestSchema,
    returns: "application/msgpack",
    answer: async (call) =>
      new Content(
        "application/msgpack",
        encodeAlone(await call.own().settings.preview(locate(call), call.body.t)),
      ),
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/retrack",
    role: "control",
    summary: "Track the stored frames again, with a change, into a new stream",
    body: retrackRequestSchema,
    returns: retrackSchema,
    answer(call) {
      requireRole(call.grant, "control", call.body.stream);
      return registryOf(call.context).retrack(call.own(), call.body.stream, locate(call));
    },
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/pause",
    role: ["produce", "control"],
    summary: "Announce a planned pause, during which missing frames raise no alert",
    body: pauseSchema,
    async answer({ own, body }) {
      await own().announcePause(body.seconds, body.after);
      return {};
    },
  }),
  route({
    method: "GET",
    path: "/streams/{stream}/teaching",
    role: "observe",
    summary: "The corrected frames, the progress of learning, and the models that were taught",
    returns: teachingSchema,
    answer: ({ context, own }) => registryOf(context).teacher.stateOf(own()),
  }),
  route({
    method: "POST",
    path: "/streams/{stream}/teaching",
    role: "control",
    summary: "Begin to teach the network on corrected frames",
    body: teachRequestSchema,
    returns: teachingSchema,
    async answer({ context, own, body }) {
      const { teacher } = registryOf(context);
      await teacher.start(own(), body);
      return teacher.stateOf(own());
    },
  }),
  route({
    method: "DELETE",
    path: "/streams/{stream}/teaching",
    role: "control",
    summary: "Stop learning",
    returns: teachingSchema,
    async answer({ context, own }) {
      const { teacher } = registryOf(context);
      await teacher.stop(own());
      return teacher.stateOf(own());
    },
  }),
];

import { batch } from "@preact/signals";
import { messageOf } from "../../../protocol/errors.js";
import type { Edit, Rule } from "../../typescript/index.js";
import { tell } from "../notices.js";
import { field } from "./address.js";
import type { Selected, Session, Tool } from "./session.js";

const FORCE_HINT = /; with `force`.*/;

/** The offset of each page's own last edit, which its next edit may build on before the picture has caught up. */
const ownOffset = new WeakMap<Session, number>();

/** Resolves with whether the edit was made. The selection stays on its cell. */
export async function edit(session: Session, change: Edit, done: string): Promise<boolean> {
  const base = Math.max(session.view?.offset ?? 0, ownOffset.get(session) ?? 0);
  const chosen = session.selected.value?.id;
  try {
    const { offset, cells, repainted } = await session.stream.remote.edit(change, base);
    ownOffset.set(session, offset);
    const created = change.action === "paint" && field.track.value === undefined ? repainted[0] : chosen;
    field.track.value = cells.find(({ id }) => id === created)?.track_id ?? field.track.value;
    const undoable = !/^(undo|redo|pin_link|forbid_link)$/.test(change.action);
    tell(done, undoable ? { label: "Undo", run: () => undo(session) } : undefined);
    return true;
  } catch (error) {
    const reason = messageOf(error);
    const force = { label: "Replace", run: () => edit(session, { ...change, force: true } as Edit, done) };
    tell(`Refused: ${reason.replace(FORCE_HINT, "")}.`, FORCE_HINT.test(reason) ? force : undefined, true);
    return false;
  }
}

export const undo = (session: Session): Promise<boolean> => edit(session, { action: "undo" }, "Undone.");
export const redo = (session: Session): Promise<boolean> => edit(session, { action: "redo" }, "Redone.");

export function unlink(session: Session): void {
  const { id, parent_id = -1 } = session.selected.value ?? {};
  if (id && parent_id >= 0)
    void edit(session, { action: "delete_link", source: parent_id, target: id }, "Link removed.");
}

export function deleteCell(session: Session): void {
  const id = session.selected.value?.id;
  if (id) void edit(session, { action: "delete_cell", cell: id }, "Cell deleted.");
}

/** Every tool but selection works on a frame that holds still. */
export function takeTool(session: Session, tool: Tool): void {
  const { view } = session;
  const origin = session.selected.value;
  if (!view || (tool === "link" && !origin) || (tool === "swap" && !origin?.id)) return;
  batch(() => {
    session.tool.value = session.tool.value === tool ? "select" : tool;
    session.origin.value = origin;
    session.sketch.value = [];
    if (session.tool.value === "select" || tool === "region") return;
    const paints = tool === "paint" || tool === "erase";
    session.goTo(paints && !view.committed ? (view.times.committed ?? view.t) : view.t);
  });
}

/** Finishes a link or a swap at the second cell. In the window, a link is pinned. */
export function joinTo(session: Session, other: Pick<Selected, "id" | "t" | "z" | "y" | "x">): void {
  const origin = session.origin.value as Selected;
  const swapping = session.tool.value === "swap";
  if (!swapping && other.t === origin.t) {
    tell("A link joins two frames: step to another one first.", undefined, true);
    return;
  }
  session.tool.value = "select";
  const [source, target] = origin.t < other.t ? [origin, other] : [other, origin];
  if (swapping && origin.id && other.id)
    void edit(session, { action: "swap", cells: [origin.id, other.id] }, "Predecessors swapped.");
  else if (swapping) tell("That cell is not committed yet.", undefined, true);
  else if (source.id && target.id)
    void edit(session, { action: "add_link", source: source.id, target: target.id }, "Linked.");
  else void edit(session, { action: "pin_link", source, target }, "Link pinned.");
}

export async function changeRule(session: Session, rule: Rule | string, done: string): Promise<void> {
  const { remote } = session.stream;
  try {
    await (typeof rule === "string" ? remote.removeRule(rule) : remote.setRule(rule));
    tell(done);
  } catch (error) {
    tell(`Refused: ${messageOf(error)}.`, undefined, true);
  }
}

/** A follow rule that is there keeps its limits, and takes this track. */
export async function follow(session: Session): Promise<void> {
  const track = field.track.value;
  if (track === undefined) return;
  const rules = await session.stream.remote.rules().catch(() => undefined);
  if (!rules) return tell("The server cannot be reached.", undefined, true);
  const rule = rules.find((one) => one.kind === "follow") ?? { id: "follow", kind: "follow" as const };
  await changeRule(session, { ...rule, track }, `The stage is to follow track ${track}.`);
}

import { batch } from "@preact/signals";
import { messageOf } from "../../../protocol/errors.js";
import type { Edit, Rule } from "../../typescript/index.js";
import { field } from "./address.js";
import type { Selected, Session, Tool } from "./session.js";
import { showError, showMessage } from "./toast.js";

/** The tools with which a drag draws, and does not pan. */
export const DRAWING_TOOLS: Tool[] = ["split", "outline", "paint", "erase"];

const FORCE_HINT = /; with `force`.*/;

/**
 * The offset of each session's last edit. The next edit is based on it, even if the view does not show it
 * yet.
 */
const ownOffset = new WeakMap<Session, number>();

/** Resolves with whether the edit was made. The selection stays on its cell. */
export async function edit(session: Session, change: Edit, done: string): Promise<boolean> {
  const base = Math.max(session.view?.offset ?? 0, ownOffset.get(session) ?? 0);
  const chosen = session.selected.value?.id;
  try {
    const { offset, cells, repainted } = await session.stream.remote.edit(change, base);
    ownOffset.set(session, offset);
    const created = change.action === "paint" && field.track.value === undefined ? repainted[0] : chosen;
    // A link or a merge may end the selected track, so the selection then goes to the cell that was joined.
    const joined =
      change.action === "merge" ? change.cells : change.action === "add_link" ? [change.target] : [];
    const [followed] = [created, ...joined].flatMap((wanted) => cells.filter(({ id }) => id === wanted));
    field.track.value = followed?.track_id ?? field.track.value;
    const undoable = !/^(undo|redo|pin_link|forbid_link)$/.test(change.action);
    // A cell may have a successor that is not in view, such as one after a gap.
    const daughters =
      change.action === "add_link" ? cells.filter(({ parent_id }) => parent_id === change.source) : [];
    const division =
      daughters.length === 2
        ? ` The cell now divides into ${daughters.map(({ track_id, t }) => `track ${track_id} in frame ${t}`).join(" and ")}.`
        : "";
    showMessage(done + division, undoable ? { label: "Undo", run: () => undo(session) } : undefined);
    return true;
  } catch (error) {
    const reason = messageOf(error);
    const force = { label: "Replace", run: () => edit(session, { ...change, force: true } as Edit, done) };
    const tracks = [...reason.matchAll(/track (\d+) in frame/g)].map(([, track]) => Number(track));
    showError(
      `Refused: ${reason.replace(FORCE_HINT, "")}.`,
      FORCE_HINT.test(reason) ? force : undefined,
      tracks,
    );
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

/**
 * Switches to a tool, or back to selection if that tool is active. Tools that edit cells also stop the view
 * on one frame.
 */
export function toggleTool(session: Session, tool: Tool): void {
  const { view } = session;
  const origin = session.selected.value;
  if (!view || (tool === "link" && !origin) || ((tool === "swap" || tool === "merge") && !origin?.id)) return;
  batch(() => {
    session.tool.value = session.tool.value === tool ? "select" : tool;
    session.origin.value = origin;
    session.sketch.value = [];
    if (session.tool.value === "select" || tool === "region") return;
    session.preview.change.value = undefined;
    session.goTo(DRAWING_TOOLS.includes(tool) && !view.committed ? (view.times.committed ?? view.t) : view.t);
  });
}

/** Finishes a link or a swap at the second cell. If either cell is not committed yet, the link is pinned. */
export function joinTo(session: Session, other: Pick<Selected, "id" | "t" | "z" | "y" | "x">): void {
  const origin = session.origin.value as Selected;
  const swapping = session.tool.value === "swap";
  if (!swapping && other.t === origin.t) {
    showError("A link joins two frames: step to another one first.");
    return;
  }
  session.tool.value = "select";
  const [source, target] = origin.t < other.t ? [origin, other] : [other, origin];
  if (swapping && origin.id && other.id)
    void edit(
      session,
      { action: "swap", cells: [origin.id, other.id] },
      "The two cells have swapped their pasts.",
    );
  else if (swapping) showError("That cell is still provisional.");
  else if (source.id && target.id)
    void edit(session, { action: "add_link", source: source.id, target: target.id }, "Linked.");
  else void edit(session, { action: "pin_link", source, target }, "Link pinned.");
}

/** Finishes a merge at the second cell. */
export function mergeWith(session: Session, other: number): void {
  const cells: [number, number] = [session.origin.value?.id as number, other];
  session.tool.value = "select";
  void edit(session, { action: "merge", cells, along_track: session.alongTrack.value }, "Cells merged.");
}

/** Shows a track's cell in the frame on show, or in the nearest frame that has it. */
export async function findTrack(session: Session, id: number): Promise<void> {
  const { view, stream } = session;
  if (view?.cells.track_id.includes(id)) {
    field.track.value = id;
    return;
  }
  try {
    const { cell, before, after } = await stream.remote.query("trackAt", { id, t: view?.t ?? 0 });
    const nearest = cell ?? before ?? after;
    if (nearest) session.reveal(nearest);
    else showError(`There is no track ${id}.`);
  } catch (error) {
    showError(`Track ${id} cannot be looked up: ${messageOf(error)}.`);
  }
}

export async function changeRule(session: Session, rule: Rule | string, done: string): Promise<void> {
  const { remote } = session.stream;
  try {
    await (typeof rule === "string" ? remote.removeRule(rule) : remote.setRule(rule));
    showMessage(done);
  } catch (error) {
    showError(`Refused: ${messageOf(error)}.`);
  }
}

/** Makes the stage follow the selected track. An existing follow rule keeps its other settings. */
export async function follow(session: Session): Promise<void> {
  const track = field.track.value;
  if (track === undefined) return;
  const rules = await session.stream.remote.rules().catch(() => undefined);
  if (!rules) return showError("The server cannot be reached.");
  const rule = rules.find((one) => one.kind === "follow") ?? { id: "follow", kind: "follow" as const };
  await changeRule(session, { ...rule, track }, `The stage is to follow track ${track}.`);
}

import type { Role } from "../../../protocol/access.js";
import { may } from "./access.js";
import { deleteCell, redo, takeTool, undo, unlink } from "./actions.js";
import { field } from "./address.js";
import { type Session, USUAL_TAIL } from "./session.js";

interface Shortcut {
  keys: string[];
  shown: string;
  does: string;
  role?: Role;
  run(session: Session, key: string): unknown;
}

function stepPlane({ stream: { shape } }: Session, key: string): void {
  if (shape?.length !== 3) return;
  const z = field.z.value === undefined ? shape[0] >> 1 : field.z.value + (key === "ArrowUp" ? 1 : -1);
  field.z.value = Math.max(0, Math.min(shape[0] - 1, z));
}

function toggle<T>(setting: { value: T | undefined }, on: T): void {
  setting.value = setting.value === on ? undefined : on;
}

function leave(session: Session): void {
  if (session.tool.value === "select") field.track.value = undefined;
  takeTool(session, "select");
}

/** Following has no key, since it moves the stage. */
export const SHORTCUTS: Shortcut[] = [
  { keys: [" "], shown: "Space", does: "Play or pause", run: (session) => session.togglePlay() },
  {
    keys: ["ArrowLeft", "ArrowRight"],
    shown: "← →",
    does: "Step a frame",
    run: (session, key) => session.step(key === "ArrowLeft" ? "previous" : "next"),
  },
  {
    keys: ["Home", "End"],
    shown: "Home End",
    does: "First frame; live",
    run: (session, key) => session.goTo(key === "Home" ? 0 : undefined),
  },
  { keys: ["ArrowUp", "ArrowDown"], shown: "↑ ↓", does: "Step a plane", run: stepPlane },
  {
    keys: ["+", "=", "-"],
    shown: "+ −",
    does: "Zoom",
    run: ({ camera }, key) => camera.zoomBy(key === "-" ? 1 / 1.5 : 1.5),
  },
  { keys: ["0"], shown: "0", does: "Fit the image", run: ({ camera }) => camera.fit() },
  { keys: ["o"], shown: "O", does: "Outlines", run: () => toggle(field.outlines, "off") },
  {
    keys: ["t"],
    shown: "T",
    does: "Tails",
    run: () => (field.tail.value = (field.tail.value ?? USUAL_TAIL) ? 0 : undefined),
  },
  { keys: ["c"], shown: "C", does: "Colour by track or lineage", run: () => toggle(field.colour, "lineage") },
  { keys: ["Escape"], shown: "Esc", does: "Leave the tool; deselect", run: leave },
  {
    keys: ["l", "s"],
    shown: "L S",
    does: "Link; swap",
    role: "edit",
    run: (session, key) => takeTool(session, key === "l" ? "link" : "swap"),
  },
  { keys: ["u"], shown: "U", does: "Unlink", role: "edit", run: unlink },
  { keys: ["Delete"], shown: "Del", does: "Delete the cell", role: "edit", run: deleteCell },
  {
    keys: ["p", "e"],
    shown: "P E",
    does: "Paint; erase",
    role: "edit",
    run: (session, key) => takeTool(session, key === "p" ? "paint" : "erase"),
  },
  { keys: ["ctrl z"], shown: "Ctrl Z", does: "Undo", role: "edit", run: undo },
  { keys: ["ctrl Z", "ctrl y"], shown: "Ctrl Y", does: "Redo", role: "edit", run: redo },
  { keys: ["?"], shown: "?", does: "This list", run: () => (field.tab.value = "display") },
];

export function onKey(session: Session, event: KeyboardEvent): void {
  const target = event.target as HTMLElement;
  const typing = target.matches("input:not([type=range], [type=checkbox]), select");
  const own =
    (target.matches("button, a, summary, input") && event.key === " ") ||
    (target.matches("input:not(.scrubber)") && /^(Arrow|Home|End)/.test(event.key));
  if (typing || own || event.altKey) return;
  const key =
    event.ctrlKey || event.metaKey
      ? `ctrl ${event.shiftKey ? event.key.toUpperCase() : event.key}`
      : event.key;
  const shortcut = SHORTCUTS.find(({ keys, role }) => keys.includes(key) && (!role || may(role)));
  if (!shortcut) return;
  event.preventDefault();
  shortcut.run(session, key);
}

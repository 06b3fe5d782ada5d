import type { Role } from "../../../protocol/access.js";
import { may } from "./access.js";
import { deleteCell, redo, toggleTool, undo, unlink } from "./actions.js";
import { field } from "./address.js";
import { ZOOM_STEP } from "./camera.js";
import { DEFAULT_TAIL_FRAMES, type Session } from "./session.js";

interface Shortcut {
  keys: string[];
  shown: string;
  does: string;
  role?: Role;
  run(session: Session, key: string): unknown;
}

function stepPlane({ stream: { shape } }: Session, key: string): void {
  if (shape?.length !== 3) return;
  const step = key === "ArrowUp" ? 1 : -1;
  const z = field.z.value === undefined ? Math.floor(shape[0] / 2) : field.z.value + step;
  field.z.value = Math.max(0, Math.min(shape[0] - 1, z));
}

function toggle<T>(setting: { value: T | undefined }, on: T): void {
  setting.value = setting.value === on ? undefined : on;
}

function toggleTails(): void {
  const shown = (field.tail.value ?? DEFAULT_TAIL_FRAMES) > 0;
  field.tail.value = shown ? 0 : undefined;
}

function showShortcuts(): void {
  field.tab.value = "display";
}

function leave(session: Session): void {
  if (session.tool.value === "select") field.track.value = undefined;
  toggleTool(session, "select");
}

/** Following a cell has no shortcut, so that a stray key cannot move the stage. */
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
    run: ({ camera }, key) => camera.zoomBy(key === "-" ? 1 / ZOOM_STEP : ZOOM_STEP),
  },
  { keys: ["0"], shown: "0", does: "Fit the image", run: ({ camera }) => camera.fit() },
  { keys: ["o"], shown: "O", does: "Outlines", run: () => toggle(field.outlines, "off") },
  { keys: ["n"], shown: "N", does: "Track numbers", run: () => toggle(field.numbers, "off") },
  { keys: ["t"], shown: "T", does: "Tails", run: toggleTails },
  { keys: ["c"], shown: "C", does: "Colour by track or lineage", run: () => toggle(field.colour, "lineage") },
  { keys: ["Escape"], shown: "Esc", does: "Leave the tool; deselect", run: leave },
  {
    keys: ["l", "s"],
    shown: "L S",
    does: "Link; swap",
    role: "edit",
    run: (session, key) => toggleTool(session, key === "l" ? "link" : "swap"),
  },
  { keys: ["u"], shown: "U", does: "Unlink", role: "edit", run: unlink },
  { keys: ["Delete"], shown: "Del", does: "Delete the cell", role: "edit", run: deleteCell },
  {
    keys: ["p", "e"],
    shown: "P E",
    does: "Paint; erase",
    role: "edit",
    run: (session, key) => toggleTool(session, key === "p" ? "paint" : "erase"),
  },
  {
    keys: ["d"],
    shown: "D",
    does: "Draw an outline",
    role: "edit",
    run: (session) => toggleTool(session, "outline"),
  },
  {
    keys: ["x", "m"],
    shown: "X M",
    does: "Split; merge",
    role: "edit",
    run: (session, key) => toggleTool(session, key === "x" ? "split" : "merge"),
  },
  { keys: ["ctrl z"], shown: "Ctrl Z", does: "Undo", role: "edit", run: undo },
  { keys: ["ctrl Z", "ctrl y"], shown: "Ctrl Y", does: "Redo", role: "edit", run: redo },
  { keys: ["?"], shown: "?", does: "This list", run: showShortcuts },
];

export function onKey(session: Session, event: KeyboardEvent): void {
  const target = event.target as HTMLElement;
  // Space never presses the button that has the focus, since that may be one that edits.
  const plays = event.key === " " && !target.matches("input[type=text], input[type=search]");
  if (plays) event.preventDefault();
  const typing =
    target.matches("input:not([type=range], [type=checkbox]), select") || target.closest("dialog");
  const usedByControl = target.matches("input:not(.scrubber)") && /^(Arrow|Home|End)/.test(event.key);
  if (event.type === "keyup" || (!plays && (typing || usedByControl)) || event.altKey) return;
  const letter = event.shiftKey ? event.key.toUpperCase() : event.key;
  const key = event.ctrlKey || event.metaKey ? `ctrl ${letter}` : event.key;
  const shortcut = SHORTCUTS.find(({ keys, role }) => keys.includes(key) && (!role || may(role)));
  if (!shortcut) return;
  event.preventDefault();
  shortcut.run(session, key);
}

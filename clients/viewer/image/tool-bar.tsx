import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { MAX_NAME_LENGTH } from "../../../protocol/fields.js";
import { changeRule, DRAWING_TOOLS, toggleTool } from "../state/actions.js";
import { field } from "../state/address.js";
import type { Session } from "../state/session.js";

/**
 * The range of the brush's radius, in pixels of the image. Chosen to reach from one pixel to a typical cell.
 */
const BRUSH_RADIUS = { min: 0.5, max: 20, step: 0.5 };

const OCCURRENCES = {
  enter: "a cell enters",
  leave: "a cell leaves",
  division: "a cell divides",
  appearance: "a cell appears",
  loss: "a cell is lost",
};

/** Says what the active tool does, and shows its options. */
export function ToolBar({ session }: { session: Session }): JSX.Element | null {
  const { tool, brush, origin } = session;
  if (tool.value === "select") return null;
  const hints = {
    link: `Step to another frame, and click the cell that track ${origin.value?.track_id} is linked to`,
    swap: `Click the cell that swaps its past with track ${origin.value?.track_id}`,
    paint:
      field.track.value === undefined
        ? "Drag to paint a new cell"
        : `Drag to add pixels to track ${field.track.value}`,
    merge: `Click the cell to merge with track ${origin.value?.track_id}`,
    split: "Drag a line across a cell",
    outline: "Drag around a cell. This replaces the outlines inside",
    erase: "Drag to erase pixels",
    region: "Click the region's corners",
  };
  return (
    <div class="tool-bar">
      <span>{hints[tool.value]}</span>
      {(tool.value === "paint" || tool.value === "erase") && (
        <label>
          Brush
          <input
            type="range"
            min={BRUSH_RADIUS.min}
            max={BRUSH_RADIUS.max}
            step={BRUSH_RADIUS.step}
            value={brush.value}
            onInput={({ currentTarget }) => {
              brush.value = currentTarget.valueAsNumber;
            }}
          />
        </label>
      )}
      {(tool.value === "split" || tool.value === "merge") && (
        <label>
          <input
            type="checkbox"
            checked={session.alongTrack.value}
            onChange={({ currentTarget }) => {
              session.alongTrack.value = currentTarget.checked;
            }}
          />
          Along the track
        </label>
      )}
      {tool.value === "region" && <RegionForm session={session} />}
      <button type="button" onClick={() => toggleTool(session, "select")}>
        {DRAWING_TOOLS.includes(tool.value) ? "Done" : "Cancel"}
      </button>
    </div>
  );
}

function RegionForm({ session }: { session: Session }): JSX.Element {
  const [when, setWhen] = useState<keyof typeof OCCURRENCES>("enter");
  const [name, setName] = useState("");
  const save = async (): Promise<void> => {
    // The corners are rounded to a tenth of a pixel, which keeps the rule readable.
    const region = session.sketch.value.map(
      (corner) => corner.map((at) => Math.round(10 * at) / 10) as [number, number],
    );
    const rule = {
      id: `region-${Date.now().toString(36)}`,
      kind: "trigger" as const,
      when,
      region,
      name: name.trim() || when,
    };
    await changeRule(session, rule, "Trigger set.");
    toggleTool(session, "select");
  };
  return (
    <>
      <select
        aria-label="When"
        value={when}
        onChange={({ currentTarget }) => setWhen(currentTarget.value as typeof when)}
      >
        {Object.entries(OCCURRENCES).map(([value, words]) => (
          <option key={value} value={value}>
            when {words}
          </option>
        ))}
      </select>
      <input
        type="text"
        aria-label="The trigger's name"
        placeholder="Name"
        size={10}
        maxLength={MAX_NAME_LENGTH}
        value={name}
        onInput={({ currentTarget }) => setName(currentTarget.value)}
      />
      <button type="button" class="primary" disabled={session.sketch.value.length < 3} onClick={save}>
        Set trigger
      </button>
    </>
  );
}

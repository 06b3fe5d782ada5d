import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { Action } from "../common/action.js";
import { deleteCell, redo, toggleTool, undo, unlink } from "../state/actions.js";
import { useLatest } from "../state/latest.js";
import type { Session, Tool } from "../state/session.js";
import { Section } from "./parts.js";

export function Corrections({ session }: { session: Session }): JSX.Element {
  const { tool, stream } = session;
  const cell = session.selected.value;
  const revision = useComputed(() => stream.status.value?.revision);
  const history = useLatest(
    () => (revision.value ? () => stream.remote.query("edits", { limit: 1 }) : undefined),
    0,
  );
  const toolButton = (name: Tool, label: string, hint: string, disabled: boolean): JSX.Element => (
    <Action
      label={label}
      hint={hint}
      disabled={disabled && tool.value !== name}
      pressed={tool.value === name}
      run={() => toggleTool(session, name)}
    />
  );
  const cannotPaint = !stream.shape || session.view?.times.committed === null;
  return (
    <Section title="Correct">
      <div class="actions">
        {toolButton("link", "Link", "Link this cell to one in another frame (L)", !cell)}
        <Action
          label="Unlink"
          hint="Cut the link to the frame before (U)"
          disabled={!((cell?.parent_id ?? -1) > 0)}
          run={() => unlink(session)}
        />
        {toolButton("swap", "Swap", "Swap pasts with another cell (S)", !cell?.id)}
        <Action
          label="Delete"
          hint="Delete this cell (Del)"
          disabled={!cell?.id}
          run={() => deleteCell(session)}
        />
        {toolButton("split", "Split", "Split a cell along a line that you draw (X)", cannotPaint)}
        {toolButton(
          "merge",
          "Merge",
          "Merge this cell with another in this frame (M)",
          cannotPaint || !cell?.id,
        )}
        {stream.dimensions === 2 &&
          toolButton("outline", "Outline", "Draw a cell's outline anew (D)", cannotPaint)}
        {toolButton(
          "paint",
          "Paint",
          "Add pixels to the selected track, or paint a new cell (P)",
          cannotPaint,
        )}
        {toolButton("erase", "Erase", "Erase pixels (E)", cannotPaint)}
        <Action label="Undo" hint="Ctrl Z" disabled={!history?.undoable} run={() => undo(session)} />
        <Action label="Redo" hint="Ctrl Y" disabled={!history?.redoable} run={() => redo(session)} />
      </div>
      {cell && !cell.id && (
        <p class="quiet">
          This frame is provisional, so only a link can be pinned. Step back a few frames for the rest.
        </p>
      )}
    </Section>
  );
}

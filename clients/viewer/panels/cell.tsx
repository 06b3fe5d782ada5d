import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import type { TimedCell } from "../../typescript/index.js";
import { shortNumber } from "../common/text.js";
import { colourOf } from "../image/palette.js";
import { may } from "../state/access.js";
import { deleteCell, follow, redo, toggleTool, undo, unlink } from "../state/actions.js";
import { field, linkToFrame } from "../state/address.js";
import { useLatest } from "../state/latest.js";
import type { Selected, Session } from "../state/session.js";
import { showMessage } from "../state/toast.js";
import { Chart } from "./chart.js";
import { Action, PANEL_PAUSE_MS, type PanelProps, Section } from "./parts.js";
import { Findings } from "./plots.js";
import { Tree } from "./tree.js";

/**
 * A track's features are loaded for the block of this many frames that is in view, and for the block on each
 * side. Chosen to keep the query small for a long track.
 */
const BLOCK_FRAMES = 200;

export function CellPanel({ session }: PanelProps): JSX.Element {
  const track = field.track.value;
  return (
    <>
      {track === undefined ? (
        <Section title="No cell selected">
          <p class="quiet">Click a cell to see its lineage and its features over time.</p>
        </Section>
      ) : (
        <TrackDetails key={track} session={session} track={track} />
      )}
      {may("edit") && <Corrections session={session} />}
      {track === undefined && <Findings stream={session.stream} />}
    </>
  );
}

function TrackDetails({ session, track }: { session: Session; track: number }): JSX.Element {
  const { remote } = session.stream;
  const block = useComputed(() => Math.floor((session.view?.t ?? 0) / BLOCK_FRAMES));
  const answer = useLatest(() => {
    const from = Math.max(0, (block.value - 1) * BLOCK_FRAMES);
    return session.version.value
      ? () => remote.query("track", { id: track, from, to: from + 3 * BLOCK_FRAMES })
      : undefined;
  }, PANEL_PAUSE_MS);
  const cell = session.selected.value;
  const known = cell ?? answer?.track;
  useEffect(() => {
    session.lineage.value = known?.lineage_id;
    return () => {
      session.lineage.value = undefined;
    };
  }, [known?.lineage_id]);
  const copyLink = async (): Promise<void> => {
    session.goTo(session.view?.t);
    const copied = await navigator.clipboard?.writeText(linkToFrame(session.view?.t ?? 0)).then(
      () => true,
      () => false,
    );
    showMessage(copied ? "A link to this cell is copied." : "The address bar has the link to this cell.");
  };
  return (
    <>
      <Section
        title={`Track ${track}`}
        aside={known && <span class="swatch" style={{ background: colourOf(known) }} />}
      >
        {cell ? (
          <Facts session={session} cell={cell} />
        ) : (
          <p class="quiet">
            Not in this frame.{" "}
            {answer &&
              `It lives from frame ${answer.track.first_t} to ${answer.track.last_t}${answer.daughters.length ? ", then divides" : ""}.`}
          </p>
        )}
        <div class="actions">
          {may("control") && (
            <Action
              label="Follow"
              hint="Move the stage to keep this cell in the centre"
              disabled={session.stream.status.value?.state === "ended"}
              run={() => follow(session)}
            />
          )}
          <Action label="Copy link" run={copyLink} />
        </div>
      </Section>
      {known && (
        <Section title={`Lineage ${known.lineage_id}`}>
          <Tree session={session} lineage={known.lineage_id} />
        </Section>
      )}
      {answer?.items.length ? <FeatureChart session={session} cells={answer.items} /> : null}
    </>
  );
}

function Facts({ session, cell }: { session: Session; cell: Selected }): JSX.Element {
  const catalogue = useLatest(() => () => session.stream.remote.query("features"), 0);
  const unitOf = (column: string): string =>
    catalogue?.features.find(({ columns }) => columns.includes(column))?.unit ?? "";
  const { z, y, x, area, confidence, parent_track_id, features = {}, attributes = {} } = cell;
  const rows = [
    [
      z === undefined ? "y, x" : "z, y, x",
      `${[z, y, x].flatMap((at) => (at === undefined ? [] : at.toFixed(1))).join(", ")} px`,
    ],
    ...(area ? [["area", `${shortNumber(area)} px`]] : []),
    ...(parent_track_id > 0 ? [["mother", `track ${parent_track_id}`]] : []),
    ["link confidence", confidence === null ? "no link" : confidence.toFixed(2)],
    ...Object.entries(features).map(([name, value]) => [name, `${shortNumber(value)} ${unitOf(name)}`]),
    ...Object.entries(attributes).map(([name, value]) => [name, String(value)]),
  ];
  return (
    <dl>
      {rows.flatMap(([name, value]) => [<dt key={name}>{name}</dt>, <dd key={`${name} value`}>{value}</dd>])}
    </dl>
  );
}

function FeatureChart({ session, cells }: { session: Session; cells: TimedCell[] }): JSX.Element {
  const names = [
    ...(cells[0].area ? ["area"] : []),
    ...Object.keys(cells[0].features),
    "confidence",
    "y",
    "x",
  ];
  const name = names.find((one) => one === field.feature.value) ?? names[0];
  const choice = (
    <select
      aria-label="Feature"
      value={name}
      onChange={({ currentTarget }) => {
        field.feature.value = currentTarget.value;
      }}
    >
      {names.map((one) => (
        <option key={one}>{one}</option>
      ))}
    </select>
  );
  const points = cells.map((cell) => [cell.t, cell.features[name] ?? cell[name as "area"] ?? Number.NaN]);
  return (
    <Section title="Over time" aside={choice}>
      <Chart
        label={name}
        points={points}
        colour={colourOf(cells[0])}
        now={session.view?.t}
        onPick={(t) => session.goTo(t)}
      />
    </Section>
  );
}

function Corrections({ session }: { session: Session }): JSX.Element {
  const { tool, stream } = session;
  const cell = session.selected.value;
  const revision = useComputed(() => stream.status.value?.revision);
  const history = useLatest(
    () => (revision.value ? () => stream.remote.query("edits", { limit: 1 }) : undefined),
    0,
  );
  const toolButton = (
    name: "link" | "swap" | "paint" | "erase",
    label: string,
    hint: string,
    disabled: boolean,
  ): JSX.Element => (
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
          hint="Cut the link from its predecessor (U)"
          disabled={!((cell?.parent_id ?? -1) > 0)}
          run={() => unlink(session)}
        />
        {toolButton("swap", "Swap", "Swap predecessors with another cell (S)", !cell?.id)}
        <Action
          label="Delete"
          hint="Delete this cell (Del)"
          disabled={!cell?.id}
          run={() => deleteCell(session)}
        />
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

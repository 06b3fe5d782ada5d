import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { shortNumber } from "../../figures/figure.js";
import type { TimedCell, Track } from "../../typescript/index.js";
import { Action } from "../common/action.js";
import { inUsualUnit, sizeUnit } from "../common/text.js";
import { may } from "../state/access.js";
import { findTrack, follow } from "../state/actions.js";
import { field, linkToFrame } from "../state/address.js";
import { useLatest } from "../state/latest.js";
import { colourOf } from "../state/palette.js";
import type { Selected, Session } from "../state/session.js";
import { showMessage } from "../state/toast.js";
import { Chart } from "./chart.js";
import { Corrections } from "./corrections.js";
import { PANEL_PAUSE_MS, type PanelProps, Section } from "./parts.js";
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
      <Search session={session} />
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

function Search({ session }: { session: Session }): JSX.Element {
  const find = (event: SubmitEvent): void => {
    event.preventDefault();
    const input = (event.currentTarget as HTMLFormElement).elements[0] as HTMLInputElement;
    input.blur();
    void findTrack(session, input.valueAsNumber);
  };
  return (
    <form class="search" onSubmit={find}>
      <input type="number" min={1} required aria-label="Track number" placeholder="Track number" />
      <button type="submit">Find</button>
    </form>
  );
}

function TrackDetails({ session, track }: { session: Session; track: number }): JSX.Element {
  const { remote } = session.stream;
  const block = useComputed(() => Math.floor((session.view?.t ?? 0) / BLOCK_FRAMES));
  const answer = useLatest(() => {
    const from = Math.max(0, (block.value - 1) * BLOCK_FRAMES);
    // These queries answer with an empty list for a track that is provisional, or that an edit has just removed.
    const load = async (): Promise<{ track: Track; divides: boolean; items: TimedCell[] } | undefined> => {
      const [own, daughters, { items }] = await Promise.all([
        remote.query("tracks", { track }),
        remote.query("tracks", { mother: track }),
        remote.query("cells", { track, from, to: from + 3 * BLOCK_FRAMES }),
      ]);
      return own.items[0] && { track: own.items[0], divides: daughters.items.length > 0, items };
    };
    return session.version.value ? load : undefined;
  }, PANEL_PAUSE_MS);
  const catalogue = useLatest(() => () => remote.query("features"), 0);
  const unitOf: UnitOf = (column) =>
    column === "area"
      ? sizeUnit(session.stream)
      : inUsualUnit(catalogue?.features.find(({ columns }) => columns.includes(column))?.unit ?? "");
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
          <Facts cell={cell} unitOf={unitOf} />
        ) : (
          <p class="quiet">
            Not in this frame.{" "}
            {answer &&
              `It lives from frame ${answer.track.first_t} to ${answer.track.last_t}${answer.divides ? ", then divides" : ""}.`}
          </p>
        )}
        <div class="actions">
          {may("control") && (
            <Action
              label="Follow"
              hint="Move the stage to keep this cell in the centre"
              disabled={session.hasEnded}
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
      {answer?.items.length ? <FeatureChart session={session} cells={answer.items} unitOf={unitOf} /> : null}
    </>
  );
}

type UnitOf = (column: string) => { unit: string; factor: number };

function Facts({ cell, unitOf }: { cell: Selected; unitOf: UnitOf }): JSX.Element {
  const withUnit = (column: string, value: number): string =>
    `${shortNumber(value * unitOf(column).factor)} ${unitOf(column).unit}`;
  const { z, y, x, area, confidence, parent_track_id, features = {}, attributes = {} } = cell;
  const rows = [
    [
      z === undefined ? "y, x" : "z, y, x",
      `${[z, y, x].flatMap((at) => (at === undefined ? [] : at.toFixed(1))).join(", ")} px`,
    ],
    ...(area ? [[z === undefined ? "area" : "volume", withUnit("area", area)]] : []),
    ...(parent_track_id > 0 ? [["mother", `track ${parent_track_id}`]] : []),
    ["link confidence", confidence === null ? "no link" : confidence.toFixed(2)],
    ...Object.entries(features).map(([name, value]) => [name, withUnit(name, value)]),
    ...Object.entries(attributes).map(([name, value]) => [name, String(value)]),
  ];
  return (
    <dl>
      {rows.flatMap(([name, value]) => [<dt key={name}>{name}</dt>, <dd key={`${name} value`}>{value}</dd>])}
    </dl>
  );
}

function FeatureChart({
  session,
  cells,
  unitOf,
}: {
  session: Session;
  cells: TimedCell[];
  unitOf: UnitOf;
}): JSX.Element {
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
  const { unit, factor } = unitOf(name);
  const points = cells.map((cell) => [
    cell.t,
    factor * (cell.features[name] ?? cell[name as "area"] ?? Number.NaN),
  ]);
  return (
    <Section title="Over time" aside={choice}>
      <Chart
        session={session}
        label={unit ? `${name}, ${unit}` : name}
        points={points}
        colour={colourOf(cells[0])}
      />
    </Section>
  );
}

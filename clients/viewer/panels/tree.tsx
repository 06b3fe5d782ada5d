import type { JSX } from "preact";
import { layOutTree } from "../../figures/trees.js";
import type { Track } from "../../typescript/index.js";
import { field } from "../state/address.js";
import { useLatest } from "../state/latest.js";
import { colourOf } from "../state/palette.js";
import type { Session } from "../state/session.js";
import { PANEL_PAUSE_MS } from "./parts.js";

// The tree's sizes, in SVG units. They are chosen to fit the side panel.
const WIDTH = 320;
const MARGIN = 8;
const AXIS_HEIGHT = 16;
const LABEL_WIDTH = 34;
const MAX_TREE_HEIGHT = 260;
const MAX_ROW_HEIGHT = 22;
/** Lower rows have no room for the track's ID. */
const MIN_LABELLED_ROW_HEIGHT = 11;
/** Chosen to keep the drawing fast. A larger tree would be unreadable at this size anyway. */
const MAX_TRACKS = 2000;

/**
 * A track in the tree. If its cell is in the provisional frame on show, `open_t` is that frame, and the
 * branch extends to it.
 */
type Branch = Track & { open_t?: number };

function withOpenCells(tracks: Track[], { view }: Session, lineage: number): Branch[] {
  if (!view || view.committed) return tracks;
  const branches = new Map<number, Branch>(tracks.map((track) => [track.track_id, track]));
  for (const [row, track_id] of view.cells.track_id.entries()) {
    if (view.cells.lineage_id[row] !== lineage) continue;
    const start = Math.max(view.times.first, view.t - Math.max(0, view.cells.born[row]));
    const fresh = {
      track_id,
      parent_track_id: view.cells.parent_track_id[row],
      lineage_id: lineage,
      first_t: start,
      last_t: start,
    };
    branches.set(track_id, { ...(branches.get(track_id) ?? fresh), open_t: view.t });
  }
  return [...branches.values()];
}

/** A lineage's tree, with time running to the right. A click on a branch shows that cell at that time. */
export function Tree({ session, lineage }: { session: Session; lineage: number }): JSX.Element {
  const { remote } = session.stream;
  const answer = useLatest(
    () => (session.version.value ? () => remote.query("tracks", { lineage, limit: MAX_TRACKS }) : undefined),
    PANEL_PAUSE_MS,
    lineage,
  );
  const branches = withOpenCells(answer?.items ?? [], session, lineage);
  if (branches.length === 0) return <p class="quiet">Loading…</p>;
  const { rowOf, leaves } = layOutTree(branches);
  const lastOf = new Map(branches.map(({ track_id, last_t }) => [track_id, last_t]));
  const first = Math.min(...branches.map(({ first_t }) => first_t));
  const last = Math.max(...branches.map(({ last_t, open_t }) => open_t ?? last_t));
  const rowHeight = Math.min(MAX_ROW_HEIGHT, MAX_TREE_HEIGHT / leaves);
  const labelled = rowHeight >= MIN_LABELLED_ROW_HEIGHT;
  const right = WIDTH - (labelled ? LABEL_WIDTH : MARGIN);
  const height = leaves * rowHeight + MARGIN + AXIS_HEIGHT;
  const xOf = (t: number): number => MARGIN + ((right - MARGIN) * (t - first)) / (last - first || 1);
  const yOf = (track: number): number => MARGIN / 2 + rowHeight * ((rowOf.get(track) as number) + 0.5);
  const mothers = new Set(branches.map(({ parent_track_id }) => parent_track_id));
  const now = session.view?.t ?? -1;

  const pick = async (
    { track_id, first_t, last_t }: Branch,
    { currentTarget, clientX }: PointerEvent,
  ): Promise<void> => {
    const { left, width } = (
      (currentTarget as SVGElement).ownerSVGElement as SVGSVGElement
    ).getBoundingClientRect();
    const clicked =
      first + ((((clientX - left) * WIDTH) / width - MARGIN) * (last - first)) / (right - MARGIN);
    const t = Math.max(first_t, Math.min(last_t, Math.round(clicked)));
    field.track.value = track_id;
    const found = await remote.query("trackAt", { id: track_id, t }).catch(() => undefined);
    const cell = found?.cell ?? found?.before;
    if (cell) session.reveal(cell);
  };
  return (
    <>
      <svg
        class="chart tree"
        viewBox={`0 0 ${WIDTH} ${height}`}
        role="img"
        aria-label={`The tree of lineage ${lineage}`}
      >
        {now >= first && now <= last && <path class="now" d={`M${xOf(now)} 0V${height - AXIS_HEIGHT}`} />}
        {branches.map((branch) => {
          const { track_id, parent_track_id: mother, first_t, last_t, open_t } = branch;
          const y = yOf(track_id);
          const start = rowOf.has(mother)
            ? `M${xOf(lastOf.get(mother) as number)} ${yOf(mother)}V${y}`
            : `M${xOf(first_t)} ${y}`;
          const chosen = track_id === field.track.value;
          return (
            <g
              key={track_id}
              data-track={track_id}
              class={chosen ? "chosen" : undefined}
              stroke={chosen ? "#fff" : colourOf(branch)}
              onPointerUp={(event) => pick(branch, event)}
            >
              <title>{`Track ${track_id}: frames ${first_t} to ${open_t ?? last_t}`}</title>
              <path class="line" d={`${start}H${xOf(last_t)}`} />
              {open_t !== undefined && <path class="line open" d={`M${xOf(last_t)} ${y}H${xOf(open_t)}`} />}
              <rect
                x={xOf(first_t) - 3}
                y={y - rowHeight / 2}
                width={xOf(open_t ?? last_t) - xOf(first_t) + 6}
                height={rowHeight}
              />
              {labelled && !mothers.has(track_id) && (
                <text x={xOf(open_t ?? last_t) + 5} y={y + 3.5}>
                  {track_id}
                </text>
              )}
            </g>
          );
        })}
        <text x={MARGIN} y={height - 2}>
          frame {first}
        </text>
        <text x={right} y={height - 2} text-anchor="end">
          {last}
        </text>
      </svg>
      {answer?.next && <p class="quiet">Only its first {MAX_TRACKS} tracks are shown.</p>}
    </>
  );
}

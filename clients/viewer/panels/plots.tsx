import { line, pointer, type ScaleOptions, tip } from "@observablehq/plot";
import type { JSX } from "preact";
import type { Charts } from "../../../protocol/view.js";
import { shortNumber } from "../../figures/figure.js";
import { findingsOf, lengthUnit } from "../common/text.js";
import { field } from "../state/address.js";
import type { Status, StreamInfo } from "../state/connection.js";
import { useLatest } from "../state/latest.js";
import { colourOf } from "../state/palette.js";
import { Chart } from "./chart.js";
import { Figure } from "./figure.js";
import { type PanelProps, Section, SLOW_PANEL_PAUSE_MS } from "./parts.js";

/** In CSS pixels. It makes the plot of the paths about square in the side panel. */
const PATHS_HEIGHT = 360;

/** The solver's gap in percent, rounded to four decimals. */
function gapPercent({ solver }: Status): number {
  return solver ? Math.round(1e6 * solver.gap) / 1e4 : Number.NaN;
}

export function PlotsPanel({ session }: PanelProps): JSX.Element {
  const { stream } = session;
  const charts = useLatest(() => {
    const t = field.t.value;
    return session.version.value ? () => stream.remote.charts(t) : undefined;
  }, SLOW_PANEL_PAUSE_MS);
  const overMovie = (label: string, of: "cells" | "divisions"): JSX.Element => (
    <Chart
      session={session}
      label={label}
      points={charts?.counts.map((count) => [count.t, count[of]]) ?? []}
      fromZero
    />
  );
  const recent = (label: string, of: (status: Status) => number): JSX.Element => (
    <Chart
      session={session}
      label={label}
      points={stream.history.map((status) => [status.t ?? 0, of(status)])}
      fromZero
      colour="#8fa3b8"
    />
  );
  return (
    <>
      <Section title="Growth">
        {overMovie("Cells", "cells")}
        {overMovie("Divisions so far", "divisions")}
      </Section>
      <Section title="Paths from a common start">
        <DisplacementPlot paths={charts?.paths ?? []} unit={lengthUnit(stream)} />
      </Section>
      <Findings stream={stream} />
      <Section title="How the server keeps up">
        {!stream.status.value || stream.history.length < 2 ? (
          <p class="quiet">This is plotted for the frames that come while this page is open.</p>
        ) : (
          <>
            {recent("Latency, ms", ({ latency }) => latency ?? Number.NaN)}
            {recent("Frames waiting", ({ backlog }) => backlog)}
            {recent("Distance from the best solution, %", gapPercent)}
          </>
        )}
      </Section>
    </>
  );
}

function DisplacementPlot({ paths, unit }: { paths: Charts["paths"]; unit: string }): JSX.Element {
  const points = paths.flatMap((path) =>
    path.points.map(([y, x]) => ({ y, x, track: path.track_id, colour: colourOf(path) })),
  );
  const reach = Math.max(...points.map(({ y, x }) => Math.max(Math.abs(y), Math.abs(x))));
  if (!(reach > 0)) return <p class="quiet">Nothing to plot yet.</p>;
  const axis = (name: string): ScaleOptions => ({
    label: `${name}, ${unit}`,
    labelArrow: false,
    domain: [-reach, reach],
    grid: true,
    nice: true,
  });
  const title = ({ track, y, x }: (typeof points)[number]): string =>
    `Track ${track}\n${shortNumber(Math.hypot(y, x))} ${unit} from its start`;
  return (
    <Figure<(typeof points)[number]>
      label={`The paths of ${paths.length} tracks from a common start`}
      height={PATHS_HEIGHT}
      inputs={[paths, field.colour.value]}
      onPick={({ track }) => {
        field.track.value = track;
      }}
      options={() => ({
        x: axis("x"),
        y: { ...axis("y"), reverse: true },
        color: { type: "identity" },
        marks: [
          line(points, { x: "x", y: "y", z: "track", stroke: "colour" }),
          tip(points, pointer({ x: "x", y: "y", title })),
        ],
      })}
    />
  );
}

export function Findings({ stream }: { stream: StreamInfo }): JSX.Element | null {
  const status = stream.status.value;
  const findings = status ? findingsOf(status, stream) : [];
  if (!status || findings.length + status.warnings.length === 0) return null;
  return (
    <Section title="What the tracker has found">
      {status.warnings.map(({ code, message }) => (
        <p key={code} class="warning">
          {message}
        </p>
      ))}
      <p>{findings.join(" ")}</p>
    </Section>
  );
}

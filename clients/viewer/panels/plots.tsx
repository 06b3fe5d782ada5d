import type { JSX } from "preact";
import type { Charts } from "../../../protocol/view.js";
import { findingsOf, lengthUnit, shortNumber } from "../common/text.js";
import { colourOf } from "../image/palette.js";
import { field } from "../state/address.js";
import type { Status, StreamInfo } from "../state/connection.js";
import { useLatest } from "../state/latest.js";
import { Chart } from "./chart.js";
import { type PanelProps, Section, SLOW_PANEL_PAUSE_MS } from "./parts.js";

/** The radius of the displacement plot, in SVG units. It is chosen to fill the plot's height. */
const PLOT_RADIUS = 84;

/** The solver's gap in percent, rounded to four decimals. */
function gapPercent({ solver }: Status): number {
  return solver ? Math.round(1e6 * solver.gap) / 1e4 : Number.NaN;
}

export function PlotsPanel({ session }: PanelProps): JSX.Element {
  const { stream, view } = session;
  const charts = useLatest(() => {
    const t = field.t.value;
    return session.version.value ? () => stream.remote.charts(t) : undefined;
  }, SLOW_PANEL_PAUSE_MS);
  const overMovie = (title: string, of: "cells" | "divisions"): JSX.Element => (
    <Section title={title}>
      <Chart
        label={title}
        points={charts?.counts.map((count) => [count.t, count[of]]) ?? []}
        fromZero
        now={view?.t}
        onPick={(t) => session.goTo(t)}
      />
    </Section>
  );
  const recent = (title: string, of: (status: Status) => number): JSX.Element => (
    <Section title={title}>
      {stream.history.length < 2 ? (
        <p class="quiet">Plotted for the frames that come while this page is open.</p>
      ) : (
        <Chart
          label={title}
          points={stream.history.map((status) => [status.t ?? 0, of(status)])}
          fromZero
          colour="#8fa3b8"
        />
      )}
    </Section>
  );
  return (
    <>
      {overMovie("Cells", "cells")}
      {overMovie("Divisions so far", "divisions")}
      <Section title="Displacement from a common origin">
        <DisplacementPlot paths={charts?.paths ?? []} unit={lengthUnit(stream)} />
      </Section>
      {stream.status.value && recent("Latency, ms", ({ latency }) => latency ?? Number.NaN)}
      {recent("Backlog, frames", ({ backlog }) => backlog)}
      {recent("Solver gap, %", gapPercent)}
      <Findings stream={stream} />
    </>
  );
}

function DisplacementPlot({ paths, unit }: { paths: Charts["paths"]; unit: string }): JSX.Element {
  const reach = Math.max(...paths.flatMap(({ points }) => points.map(([y, x]) => Math.hypot(y, x))));
  if (!(reach > 0)) return <p class="quiet">Nothing to plot yet.</p>;
  const zoom = PLOT_RADIUS / reach;
  return (
    <svg class="chart" viewBox="-160 -90 320 180" role="img" aria-label="Tracks moved to a common origin">
      <circle class="rule" r={PLOT_RADIUS} />
      <path class="rule" d={`M${-PLOT_RADIUS} 0H${PLOT_RADIUS}M0 ${-PLOT_RADIUS}V${PLOT_RADIUS}`} />
      <text x={90} y={3}>
        {shortNumber(reach)} {unit}
      </text>
      <text x={-160} y={86}>
        {paths.length} tracks
      </text>
      {paths.map((path) => (
        <path
          key={path.track_id}
          class="line"
          stroke={colourOf(path)}
          d={`M${path.points.map(([y, x]) => `${(zoom * x).toFixed(1)} ${(zoom * y).toFixed(1)}`).join("L")}`}
        />
      ))}
    </svg>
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

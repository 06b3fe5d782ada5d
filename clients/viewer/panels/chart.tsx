import type { JSX } from "preact";
import { shortNumber } from "../common/text.js";

interface ChartProps {
  label: string;
  /** Pairs of `[t, value]`, sorted by time. */
  points: number[][];
  /** A frame to mark. */
  now?: number;
  /** Whether the axis starts at 0. */
  fromZero?: boolean;
  colour?: string;
  onPick?(t: number): void;
}

// The chart's size and margins, in SVG units. They are chosen to fit the side panel, with room for the
// labels.
const WIDTH = 320;
const HEIGHT = 84;
const LEFT = 44;
const RIGHT = 2;
const TOP = 6;
const BOTTOM = 16;
const PLOT_WIDTH = WIDTH - LEFT - RIGHT;

export function Chart({ label, points, now, fromZero, colour = "#56b4e9", onPick }: ChartProps): JSX.Element {
  const known = points.filter(([, value]) => Number.isFinite(value));
  if (known.length === 0) return <p class="quiet">Nothing to plot yet.</p>;
  const values = known.map(([, value]) => value);
  const first = known[0][0];
  const last = known[known.length - 1][0];
  const low = Math.min(...values, fromZero ? 0 : Infinity);
  const high = Math.max(...values) > low ? Math.max(...values) : low + 1;
  const xOf = (t: number): number => LEFT + (PLOT_WIDTH * (t - first)) / (last - first || 1);
  const yOf = (value: number): number =>
    HEIGHT - BOTTOM - ((HEIGHT - BOTTOM - TOP) * (value - low)) / (high - low);
  const pick = ({ currentTarget, clientX }: PointerEvent & { currentTarget: SVGSVGElement }): void => {
    const { left, width } = currentTarget.getBoundingClientRect();
    const clickedX = ((clientX - left) * WIDTH) / width;
    const share = Math.max(0, Math.min(1, (clickedX - LEFT) / PLOT_WIDTH));
    onPick?.(Math.round(first + share * (last - first)));
  };
  const line = known.map(([t, value]) => `${xOf(t).toFixed(1)} ${yOf(value).toFixed(1)}`);
  return (
    <svg
      class={onPick ? "chart pickable" : "chart"}
      viewBox={`0 0 ${WIDTH} ${HEIGHT}`}
      role="img"
      aria-label={label}
      onPointerUp={pick}
    >
      <path class="rule" d={`M${LEFT} ${TOP}H${WIDTH}M${LEFT} ${HEIGHT - BOTTOM}H${WIDTH}`} />
      <text x={LEFT - 6} y={TOP + 4} text-anchor="end">
        {shortNumber(high)}
      </text>
      <text x={LEFT - 6} y={HEIGHT - BOTTOM + 3} text-anchor="end">
        {shortNumber(low)}
      </text>
      <text x={LEFT} y={HEIGHT - 2}>
        frame {first}
      </text>
      <text x={WIDTH} y={HEIGHT - 2} text-anchor="end">
        {last}
      </text>
      <path class="line" stroke={colour} d={`M${line[0]}L${line.join("L")}`} />
      {now !== undefined && now >= first && now <= last && (
        <path class="now" d={`M${xOf(now)} ${TOP}V${HEIGHT - BOTTOM}`} />
      )}
    </svg>
  );
}

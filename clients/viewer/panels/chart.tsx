import { dot, line, pointerX, ruleX, tip } from "@observablehq/plot";
import type { JSX } from "preact";
import { timeUnitFor } from "../../../protocol/duration.js";
import type { Charts } from "../../../protocol/view.js";
import { shortNumber } from "../../figures/figure.js";
import type { Session } from "../state/session.js";
import { Figure } from "./figure.js";

interface ChartProps {
  session: Session;
  label: string;
  /** Pairs of `[t, value]`, sorted by time. */
  points: number[][];
  /** Whether the axis starts at 0. */
  fromZero?: boolean;
  colour?: string;
}

/** The time since the first frame in a unit that suits the movie's length, or the frame's number if it has no times. */
function timeAxis(counts: Charts["counts"]): { unit?: string; at(t: number): number } {
  const timed = counts.flatMap(({ t, time }) => (time === undefined ? [] : { t, time }));
  const duration = (timed.at(-1)?.time ?? 0) - (timed[0]?.time ?? 0);
  if (!(duration > 0)) return { at: (t) => t };
  const unit = timeUnitFor(duration);
  const at = (t: number): number => {
    const index = Math.min(
      timed.length - 2,
      Math.max(
        0,
        timed.findLastIndex((frame) => frame.t <= t),
      ),
    );
    const [from, to] = [timed[index], timed[index + 1]];
    return (
      (from.time + ((to.time - from.time) * (t - from.t)) / (to.t - from.t) - timed[0].time) / unit.seconds
    );
  };
  return { unit: unit.name, at };
}

/** A value over time. A click goes to that frame. */
export function Chart({ session, label, points, fromZero, colour = "#56b4e9" }: ChartProps): JSX.Element {
  const known = points.filter(([, value]) => Number.isFinite(value));
  if (known.length === 0) return <p class="quiet">Nothing to plot yet.</p>;
  const { unit, at } = timeAxis(session.counts.value.value ?? []);
  const shown = session.view?.t ?? -1;
  const now = shown >= known[0][0] && shown <= known[known.length - 1][0] ? [at(shown)] : [];
  const place = { x: ([t]: number[]) => at(t), y: ([, value]: number[]) => value };
  const title = ([t, value]: number[]): string =>
    `${shortNumber(value)}\nframe ${t}${unit ? `, ${shortNumber(at(t))} ${unit}` : ""}`;
  return (
    <Figure<number[]>
      label={label}
      inputs={[label, colour, unit, now[0], known.join()]}
      onPick={([t]) => session.goTo(t)}
      options={() => ({
        x: { label: unit ? `Time, ${unit}` : "Frame", labelArrow: false },
        y: { label, labelArrow: false, zero: fromZero, grid: true, nice: true },
        marks: [
          ruleX(now, { strokeOpacity: 0.6 }),
          known.length > 1
            ? line(known, { ...place, stroke: colour })
            : dot(known, { ...place, fill: colour }),
          tip(known, pointerX({ ...place, title, maxRadius: Infinity })),
        ],
      })}
    />
  );
}

// Gathers what the names, the files and their sidecars say about a position's lengths and times.
import { openImage } from "../images/open.js";
import { NATURAL_ORDER, type PhysicalMetadata, type Stack } from "../images/stack.js";
import { positive } from "../units.js";
import type { Arrangement, Entry } from "./arrange.js";
import { findSidecar } from "./sidecars.js";
import { groupBy } from "./times.js";

/** A focus drive reports its position with an error, so a z-step within this share of a rounder one is taken for that. */
const STEP_TOLERANCE = 0.015;

async function aboutFile(entry: Entry, labels: boolean): Promise<Pick<Stack, "acquired" | "focus">> {
  const listed = findSidecar(entry.file).about?.(entry);
  if (listed?.acquired !== undefined) return listed;
  const [stack] = await openImage(entry.file, labels);
  const acquired = stack.acquired ?? (await stack.timeAt?.(stack.sizes.map(() => 0)));
  return { acquired, focus: listed?.focus ?? stack.focus };
}

/** `zStep` is set where the metadata says that the position has z-planes. */
export async function calibrationOf(
  entries: Arrangement["entries"],
  first: Stack,
  labels: boolean,
): Promise<Pick<PhysicalMetadata, "scale" | "unit" | "interval"> & { zStep?: number }> {
  const sidecar = findSidecar(first.path);
  const { scale, unit } = sidecar.scale ? sidecar : first;
  const zStep = sidecar.zStep ?? (await measureStep(entries, labels));
  return {
    scale: scale && { ...scale, z: zStep ?? scale.z },
    unit,
    interval: first.interval ?? sidecar.interval,
    zStep,
  };
}

/** The mean distance between the planes of the first time point. An export may repeat one plane in some channels. */
async function measureStep(entries: Entry[], labels: boolean): Promise<number | undefined> {
  const earliest = entries.filter(
    ({ time, position }) => time === entries[0].time && position === entries[0].position,
  );
  for (const planes of groupBy(earliest, ({ channel }) => channel).values()) {
    if (planes.length < 2) continue;
    planes.sort((a, b) => NATURAL_ORDER(a.plane, b.plane));
    const [{ focus: low }, { focus: high }] = [
      await aboutFile(planes[0], labels),
      await aboutFile(planes[planes.length - 1], labels),
    ];
    const step = positive(Math.abs(Number(high) - Number(low)) / (planes.length - 1));
    const rounded = step && [1, 2, 3].map((digits) => Number(step.toPrecision(digits)));
    if (rounded) return rounded.find((round) => Math.abs(round / step - 1) < STEP_TOLERANCE);
  }
  return undefined;
}

/**
 * Returns a function that gives a file's time in seconds. A date counts from the position's first frame. Times that do
 * not rise from the first frame to the second are not the frames' own, and are ignored.
 */
export function clockOf(
  timeline: Entry[],
  isDated: boolean,
  labels: boolean,
): (entry: Entry) => Promise<number | undefined> {
  const readClock = async (entry: Entry): Promise<number> =>
    entry.seconds ?? (await aboutFile(entry, labels)).acquired ?? Number.NaN;
  const findOrigin = async (): Promise<number> => {
    const start = await readClock(timeline[0]);
    if (timeline.length > 1 && !((await readClock(timeline[1])) > start)) return Number.NaN;
    return timeline[0].seconds !== undefined && !isDated ? 0 : start;
  };
  let origin: number | undefined;
  return async (entry) => {
    origin ??= await findOrigin();
    const seconds = Number.isNaN(origin) ? origin : (await readClock(entry)) - origin;
    return Number.isNaN(seconds) ? undefined : Math.round(1000 * seconds) / 1000;
  };
}

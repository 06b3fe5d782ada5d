import { basename } from "node:path";
import { setTimeout } from "node:timers/promises";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import type { Frame } from "../../../protocol/frames.js";
import { type Input, type InputOptions, openInputs, sourcesOf } from "./input.js";

export interface Watching {
  /** The index of the first frame that is wanted of a position, asked once its shape is sure. */
  start(input: Input): Promise<number>;
  /** Finish when nothing has changed for this many seconds. Default: never */
  idle?: number;
  /** Hears what is being waited for. */
  notice(message: string): void;
}

/** Polling works on network shares, which send no word of changes. */
const POLL_MS = 200;
/** How long a frame must stay unchanged: once a later one has begun, while it is the newest, and after a hole in the numbering. */
const SETTLE_MS = { followed: 400, newest: 1500, afterHole: 10_000 };
const LOOK_AHEAD = 64;
const NOTICE_AFTER_MS = 5000;

interface Place {
  next?: number;
  /** The file of the frame before `next`. If that moves, a file has come out of order. */
  lastFile?: string;
  /** By index: how a frame looked, and since when. */
  seen: Map<number, { stamp: string; since: number }>;
}

/** Yields each frame of a data set that is being written, once that frame is finished. */
export async function* watchInputs(
  options: InputOptions,
  { start, idle, notice }: Watching,
): AsyncGenerator<[Input, number, Frame]> {
  sourcesOf(options);
  const places = new Map<string | undefined, Place>();
  let changedAt = performance.now();
  let state = "";
  let trouble: { message: string; since: number; told: boolean } | undefined;
  while (true) {
    const last =
      idle !== undefined &&
      places.size + Number(state !== "") > 0 &&
      performance.now() - changedAt > 1000 * idle;
    let stamps = "";
    let [message, sent] = ["", false];
    const inputs = await openInputs(options, true).catch((error) => {
      if (last) throw error;
      message = messageOf(error);
      return [];
    });
    for (const input of inputs) {
      const place: Place = places.get(input.position) ?? { seen: new Map() };
      places.set(input.position, place);
      // Only a second frame shows that the first has all its planes and channels.
      if (
        place.next === undefined &&
        (input.times.length > 1 || last) &&
        (await finished(input, place, 0, last)).count > 0
      ) {
        place.next = await start(input);
      }
      if (place.next && place.lastFile && input.filesOf(place.next - 1)[0] !== place.lastFile) {
        throw new CellwireError(
          "bad_file",
          `a file before ${place.lastFile} came late or was removed, so the frames can no longer be numbered`,
        );
      }
      const { count, looks } = await finished(input, place, place.next ?? 0, last);
      stamps += `${input.times.length} ${looks}`;
      for (
        const stop = (place.next ?? 0) + count;
        place.next !== undefined && place.next < stop;
        place.next++
      ) {
        const frame = await input.read(place.next).catch((error) => {
          if (last) throw error;
          message = messageOf(error);
        });
        if (!frame) break;
        yield [input, place.next, frame];
        place.lastFile = input.filesOf(place.next)[0];
        place.seen.delete(place.next);
        sent = true;
      }
    }
    if (last && !sent) return;
    if (stamps !== state && !last) changedAt = performance.now();
    state = stamps;
    if (message !== trouble?.message) trouble = { message, since: performance.now(), told: !message };
    if (!trouble.told && performance.now() - trouble.since > NOTICE_AFTER_MS) {
      notice(`waiting: ${message}`);
      trouble.told = true;
    }
    if (!sent) await setTimeout(POLL_MS);
  }
}

/** How many frames from `from` on are finished. In the `last` round, that is all that have been begun. */
async function finished(
  input: Input,
  { seen }: Place,
  from: number,
  last: boolean,
): Promise<{ count: number; looks: string }> {
  const indices = input.times.slice(from, from + LOOK_AHEAD).map((_, i) => from + i);
  const frames = await Promise.all(
    indices.map((index) => input.progress(index).catch(() => [{ stamp: "", whole: false }])),
  );
  const now = performance.now();
  const stamps = frames.map((layers) => layers.map(({ stamp }) => stamp).join(""));
  for (const [i, stamp] of stamps.entries())
    if (seen.get(from + i)?.stamp !== stamp) seen.set(from + i, { stamp, since: now });

  const ready = frames.map((layers, i) => {
    if (last) return stamps.slice(i).some(Boolean);
    const waits = layers.map(({ stamp, whole }, layer) => {
      const followed = frames
        .slice(i + 1)
        .some((later) => later[layer]?.stamp && later[layer].stamp !== stamp);
      if (whole) return followed ? SETTLE_MS.followed : SETTLE_MS.newest;
      return followed ? SETTLE_MS.newest : Infinity;
    });
    const hole =
      from + i > 0 &&
      skipsNumbers(
        input.filesOf(from + i - 1)[0],
        input.filesOf(from + i)[0],
        from + i > 1 ? input.filesOf(from + i - 2)[0] : undefined,
      );
    return now - (seen.get(from + i)?.since ?? now) >= Math.max(...waits, hole ? SETTLE_MS.afterHole : 0);
  });
  return { count: ready.includes(false) ? ready.indexOf(false) : ready.length, looks: stamps.join() };
}

/** Whether the count in the files' names, which rose by one so far, now leaves a hole that may still be filled. */
function skipsNumbers(previous: string, file: string, beforePrevious: string | undefined): boolean {
  const numberOf = (path: string): number => Number(/(\d+)\D*$/.exec(basename(path))?.[1]);
  return (
    numberOf(file) > numberOf(previous) + 1 &&
    (!beforePrevious || numberOf(beforePrevious) === numberOf(previous) - 1)
  );
}

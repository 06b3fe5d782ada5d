import { setTimeout } from "node:timers/promises";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import type { Frame } from "../../../protocol/frames.js";
import { GUID } from "../folders/words.js";
import { type Input, type InputOptions, openInputs, sourcesOf } from "./input.js";

export interface WatchOptions<Destination> {
  /**
   * Says where a position's frames go, and the index of the first to read. It is called once, when the position's
   * shape is certain.
   */
  start(input: Input, isFirst: boolean): Promise<{ destination: Destination; first: number }>;
  /** Finish when nothing has changed for this many seconds. Default: never */
  idle?: number;
  /** Is called with a message that says what the watcher is waiting for. */
  notice(message: string): void;
}

/**
 * The files are polled, because network shares send no change events. The period is chosen to add little
 * delay.
 */
const POLL_MS = 200;
/** A large plate takes long to list. The pause is at least this many times as long, which leaves time for tracking. */
const PAUSE_PER_LISTING = 3;
/**
 * How long a frame must stay unchanged before it is read. The times are choices: the less evidence there is
 * that a frame is finished, the longer the wait.
 */
const SETTLE_MS = {
  /** A later frame has begun. */
  followed: 400,
  /** It is the newest frame, or it does not look finished by itself. */
  newest: 1500,
  /** The file numbers skip just before it, so a missing file may still arrive. */
  afterHole: 10_000,
};
/** How many frames are checked in one round. The limit keeps a round short when many frames are waiting. */
const MAX_FRAMES_PER_ROUND = 64;
/** An error is reported only once it has lasted this long, because half-written files cause brief ones. */
const NOTICE_AFTER_MS = 5000;

/** How far the watcher has come in one position. */
interface WatchedPosition<Destination = unknown> {
  destination?: Destination;
  /** The index of the next frame to yield. It is undefined until `start` has been called. */
  next?: number;
  /**
   * The file of the frame before `next`. If that frame gets another file, a file has arrived out of order.
   */
  lastFile?: string;
  firstFile?: string;
  /** For each frame index, the frame's stamp and the time at which it last changed. */
  changes: Map<number, { stamp: string; since: number }>;
}

/** Yields each frame of a data set that is being written, once that frame is finished. */
export async function* watchInputs<Destination>(
  options: InputOptions,
  { start, idle, notice }: WatchOptions<Destination>,
): AsyncGenerator<[Destination, Input, number, Frame]> {
  // Check the flags now, because the loop waits for errors to pass and would wait for ever.
  sourcesOf(options);
  const positions = new Map<string | undefined, WatchedPosition<Destination>>();
  let changedAt = performance.now();
  let previousStamps = "";
  let problem: { message: string; since: number; reported: boolean } | undefined;
  while (true) {
    const hasBegun = positions.size > 0 || previousStamps !== "";
    // Once the input is idle, every frame that has been begun is read, and errors are no longer waited out.
    const isIdle = idle !== undefined && hasBegun && performance.now() - changedAt > 1000 * idle;
    let stamps = "";
    let message = "";
    let yielded = false;
    const listedAt = performance.now();
    const inputs = await openInputs(options, true).catch((error) => {
      if (isIdle) throw error;
      message = messageOf(error);
      return [];
    });
    const listingMs = performance.now() - listedAt;
    if (inputs.length > 0) followRenaming(positions, inputs);
    for (const input of inputs) {
      const position: WatchedPosition<Destination> = positions.get(nameOf(input)) ?? { changes: new Map() };
      positions.set(nameOf(input), position);
      // Only a second frame shows that the first has all its planes and channels.
      if (position.next === undefined && (input.times.length > 1 || isIdle)) {
        const { count } = await countFinished(input, position, 0, isIdle);
        if (count > 0) {
          const { destination, first } = await start(input, input === inputs[0]);
          Object.assign(position, { destination, next: first, firstFile: input.filesOf(0)[0] });
        }
      }
      checkNumbering(input, position);
      const finished = await countFinished(input, position, position.next ?? 0, isIdle);
      stamps += `${input.times.length} ${finished.stamps}`;
      if (position.next === undefined) continue;
      const stop = position.next + finished.count;
      while (position.next < stop) {
        const frame = await input.read(position.next).catch((error) => {
          if (isIdle) throw error;
          message = messageOf(error);
        });
        if (!frame) break;
        yield [position.destination as Destination, input, position.next, frame];
        position.lastFile = input.filesOf(position.next)[0];
        position.changes.delete(position.next);
        position.next++;
        yielded = true;
      }
    }
    if (isIdle && !yielded) return;
    if (stamps !== previousStamps && !isIdle) changedAt = performance.now();
    previousStamps = stamps;
    if (message !== problem?.message) problem = { message, since: performance.now(), reported: false };
    if (message && !problem.reported && performance.now() - problem.since > NOTICE_AFTER_MS) {
      notice(`waiting: ${message}`);
      problem.reported = true;
    }
    if (!yielded) await setTimeout(Math.max(POLL_MS, PAUSE_PER_LISTING * listingMs));
  }
}

function nameOf({ fullPosition, position }: Input): string | undefined {
  return fullPosition ?? position;
}

/** A position gets another name when a new file shows that more of its name varies. It is known by its first file. */
function followRenaming(positions: Map<string | undefined, WatchedPosition>, inputs: Input[]): void {
  const names = new Set(inputs.map(nameOf));
  for (const [name, position] of [...positions]) {
    if (names.has(name)) continue;
    const renamed = inputs.find(
      (input) => input.times.length > 0 && input.filesOf(0)[0] === position.firstFile,
    );
    if (!renamed) continue;
    positions.delete(name);
    positions.set(nameOf(renamed), position);
  }
}

function checkNumbering(input: Input, { next, lastFile }: WatchedPosition): void {
  if (next && lastFile && input.filesOf(next - 1)[0] !== lastFile) {
    throw new CellwireError(
      "bad_file",
      `a file before ${lastFile} came late or was removed, so the frames can no longer be numbered`,
    );
  }
}

/**
 * Counts the finished frames from index `from` on. Once the input is idle, every frame that has been begun
 * counts.
 */
async function countFinished(
  input: Input,
  { changes }: WatchedPosition,
  from: number,
  isIdle: boolean,
): Promise<{ count: number; stamps: string }> {
  const indices = input.times.slice(from, from + MAX_FRAMES_PER_ROUND).map((_, i) => from + i);
  const frames = await Promise.all(
    indices.map((index) => input.progress(index).catch(() => [{ stamp: "", whole: false }])),
  );
  const now = performance.now();
  const stamps = frames.map((layers) => layers.map(({ stamp }) => stamp).join(""));
  for (const [i, stamp] of stamps.entries())
    if (changes.get(from + i)?.stamp !== stamp) changes.set(from + i, { stamp, since: now });

  const ready = frames.map((layers, i) => {
    if (isIdle) return stamps.slice(i).some(Boolean);
    const waits = layers.map(({ stamp, whole }, layer) => {
      const followed = frames
        .slice(i + 1)
        .some((later) => later[layer]?.stamp && later[layer].stamp !== stamp);
      if (whole) return followed ? SETTLE_MS.followed : SETTLE_MS.newest;
      return followed ? SETTLE_MS.newest : Infinity;
    });
    if (followsHole(input, from + i)) waits.push(SETTLE_MS.afterHole);
    const unchangedMs = now - (changes.get(from + i)?.since ?? now);
    return unchangedMs >= Math.max(0, ...waits);
  });
  return { count: ready.includes(false) ? ready.indexOf(false) : ready.length, stamps: stamps.join() };
}

/**
 * Whether the number in the file names, which has risen by one so far, skips a value just before this frame.
 */
function followsHole(input: Input, index: number): boolean {
  if (index === 0) return false;
  const numbersOf = (frame: number): string[] =>
    input.filesOf(frame)[0].replace(GUID, "").match(/\d+/g) ?? [];
  const changed = numbersOf(index).flatMap((number, at) => (number === numbersOf(index - 1)[at] ? [] : [at]));
  // Several numbers change at once in a time of day, which has no holes.
  if (changed.length !== 1) return false;
  const [place] = changed;
  const numberOf = (frame: number): number => Number(numbersOf(frame)[place]);
  const previous = numberOf(index - 1);
  // Times of 0 and 5 minutes have no hole between them.
  const isFirstStep = index === 1 && !/\d(h|m|min|s)(?![a-z])[^\\/]*$/.test(input.filesOf(0)[0]);
  const roseByOne = isFirstStep || (index > 1 && numberOf(index - 2) === previous - 1);
  return roseByOne && numberOf(index) > previous + 1;
}

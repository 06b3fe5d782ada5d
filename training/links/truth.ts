import type { Options } from "../../src/link/learned/beliefs.js";
import type { Scene } from "../../src/link/learned/scene.js";
import type { Candidates } from "../../src/segment/candidates/candidates.js";
import { type Movie, UNKNOWN_PARENT } from "./movie.js";

export const NONE = -1;
export const UNKNOWN = -2;
/** Daughters that were one object for up to this many frames are best reported as dividing when they part. */
const MAX_LATE_FRAMES = 6;

/** The right answer to each linking problem of a movie. */
export class Truth {
  readonly #parents: Map<number, number>;
  readonly #frames = new Map<Candidates, { index: number; tracks: Int32Array }>();
  /** For each track, the index of the first frame that shows it. */
  readonly #firstSeen = new Map<number, number>();

  constructor({ frames, parents }: Movie) {
    this.#parents = parents;
    for (const [index, { candidates, tracks }] of frames.entries()) {
      this.#frames.set(candidates, { index, tracks });
      for (const track of tracks) if (!this.#firstSeen.has(track)) this.#firstSeen.set(track, index);
    }
  }

  /** For each target, the source that it comes from, `NONE` or `UNKNOWN`. */
  sourcesOf({ sources, targets }: Scene): Int32Array {
    // Sources come newest first, and the newest cell of each track is the one to continue.
    const sourceOfTrack = new Map<number, number>();
    for (const [source, { candidates, cell }] of sources.entries()) {
      const track = this.#frameOf(candidates).tracks[cell];
      if (track > 0 && !sourceOfTrack.has(track)) sourceOfTrack.set(track, source);
    }
    const { index, tracks } = this.#frameOf(targets);
    return tracks.map((track) => {
      let ancestor = track;
      for (; ancestor > 0; ancestor = this.#parents.get(ancestor) ?? 0) {
        const source = sourceOfTrack.get(ancestor);
        if (source !== undefined) return source;
        // An ancestor that was seen and lost long ago cannot be reached, and nor can its own ancestors.
        if ((this.#firstSeen.get(ancestor) ?? index) < index) break;
      }
      if (ancestor === UNKNOWN_PARENT) return UNKNOWN;
      const mother = this.#parents.get(track) ?? 0;
      if (mother <= 0 || this.#firstSeen.get(track) !== index) return NONE;
      const sister = [...sourceOfTrack.keys()].find((other) => this.#parents.get(other) === mother);
      const isRecent =
        sister !== undefined && index - (this.#firstSeen.get(sister) as number) <= MAX_LATE_FRAMES;
      return isRecent ? (sourceOfTrack.get(sister) as number) : NONE;
    });
  }

  #frameOf(candidates: Candidates): { index: number; tracks: Int32Array } {
    return this.#frames.get(candidates) as { index: number; tracks: Int32Array };
  }
}

/** For each port, the right option, `NONE` for a vacancy, or `UNKNOWN` where there is nothing to learn from. */
export function rightOptions(
  { sources }: Scene,
  { ports }: Pick<Options, "ports">,
  sourceOf: Int32Array,
): Int32Array {
  const right = new Int32Array(sources.length + sourceOf.length).fill(NONE);
  const children = new Int32Array(sources.length);
  for (const source of sourceOf) if (source >= 0) children[source]++;
  const isChild = (port: number, source: number): boolean => sourceOf[port - sources.length] === source;
  for (let option = 0; 3 * option < ports.length; option++) {
    const [source, target, sibling] = ports.subarray(3 * option, 3 * option + 3);
    const isRight = sibling < 0 ? children[source] === 1 : children[source] === 2 && isChild(sibling, source);
    if (!isRight || !isChild(target, source)) continue;
    for (const port of sibling < 0 ? [source, target] : [source, target, sibling]) right[port] = option;
  }
  for (const [target, source] of sourceOf.entries()) {
    // A division that is not among the options, or one into more than two, has no right answer here.
    const isImpossible = source >= 0 && children[source] > 1 && right[source] < 0;
    if (source === UNKNOWN || isImpossible) right[sources.length + target] = UNKNOWN;
    if (isImpossible) right[source] = UNKNOWN;
  }
  // Any source beside a bud of unknown origin may be its mother.
  for (let end = 0; end < ports.length; end += 3) {
    if (sourceOf[ports[end + 1] - sources.length] !== UNKNOWN) continue;
    const option = right[ports[end]];
    right[ports[end]] = UNKNOWN;
    if (option >= 0) right[ports[3 * option + 1]] = UNKNOWN;
  }
  return right;
}

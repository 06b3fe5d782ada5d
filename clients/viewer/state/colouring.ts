import type { Colouring } from "../../../protocol/analysis.js";
import type { View } from "../../../protocol/view.js";
import { colourAt } from "../../figures/colours.js";
import { shortNumber, withUnit } from "../../figures/figure.js";
import { stateLabel } from "../../figures/states.js";
import { field } from "./address.js";
import type { StreamInfo } from "./connection.js";
import { colourOf } from "./palette.js";
import { selectedStreams, stateCount } from "./selection.js";

/** Evenly spaced colours of the viridis map, without its darkest, which a dark image would hide. */
const RAMP = ["#414487", "#2f6c8e", "#21918c", "#2fb47c", "#7ad151", "#bddf26", "#fde725"];
const UNKNOWN = "#666666";
/** The lowest and the highest share of a frame's cells do not set the range of the colours. */
const OUTLYING_SHARE = 0.03;

/** What the colours of a view mean. */
export interface ColourKey {
  title: string;
  entries: { label: string; colour: string }[];
}

const coloured = new WeakMap<View, { colours: string[]; key: ColourKey }>();

/** The colour of each of a view's cells. */
export function coloursOf(view: View): string[] {
  const { track_id: tracks, lineage_id: lineages } = view.cells;
  return (
    coloured.get(view)?.colours ??
    tracks.map((track_id, row) => colourOf({ track_id, lineage_id: lineages[row] }))
  );
}

export function keyOf(view: View | undefined): ColourKey | undefined {
  return view && coloured.get(view)?.key;
}

/** Colours a stream's views by state or by a feature. A feature keeps one range, so that frames can be compared. */
export class Colourer {
  readonly #stream: StreamInfo;
  readonly #ranges = new Map<string, number[]>();

  constructor(stream: StreamInfo) {
    this.#stream = stream;
  }

  /** Reads the user's choice, and returns what applies it to a view. */
  plan(): (view: View) => Promise<void> {
    const by = field.colour.value;
    if (by === undefined || by === "lineage") return async () => {};
    const { remote, stream: name } = this.#stream;
    const others = by === "state" ? selectedStreams.value : [];
    const selection = { streams: others.includes(name) ? others : [name], states: stateCount.value };
    return async (view) => {
      try {
        const answer = await remote.colouring(view.t, by, selection);
        const { colourFor, key } = by === "state" ? byState(answer) : this.#byFeature(by, answer);
        const values = new Map(answer.track_id.map((track, row) => [track, answer.values[row]]));
        const colours = view.cells.track_id.map((track) => {
          const value = values.get(track);
          return typeof value === "number" ? colourFor(value) : UNKNOWN;
        });
        coloured.set(view, { colours, key });
      } catch (error) {
        // The frame is still worth showing, but not in colours that would seem to mean something.
        const key = { title: `No colours: ${(error as Error).message}`, entries: [] };
        coloured.set(view, { colours: view.cells.track_id.map(() => UNKNOWN), key });
      }
    };
  }

  #byFeature(name: string, { values, unit }: Colouring): ReturnType<typeof byState> {
    const sorted = values.filter((value) => value !== null).sort((a, b) => a - b);
    const skipped = Math.floor(OUTLYING_SHARE * sorted.length);
    const ends = [...(this.#ranges.get(name) ?? []), sorted[skipped], sorted.at(-1 - skipped)].filter(
      (value) => value !== undefined,
    );
    const [low, high] = [Math.min(...ends), Math.max(...ends)];
    if (ends.length > 0) this.#ranges.set(name, [low, high]);
    const step = (high - low) / (RAMP.length - 1) || 1;
    const entries = RAMP.map((colour, at) => ({ colour, label: shortNumber(low + at * step) })).reverse();
    return {
      colourFor: (value) => RAMP[Math.max(0, Math.min(RAMP.length - 1, Math.round((value - low) / step)))],
      key: { title: withUnit(name, unit), entries: ends.length ? entries : [] },
    };
  }
}

function byState({ states }: Colouring): { colourFor(value: number): string; key: ColourKey } {
  const colourFor = (state: number): string => colourAt(state - 1, states.length);
  const entries = states.map((description, at) => ({
    label: stateLabel({ state: at + 1, description }),
    colour: colourFor(at + 1),
  }));
  return {
    colourFor,
    key: { title: states.length ? "Cell states" : "There are too few cells for states yet.", entries },
  };
}

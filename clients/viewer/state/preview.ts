import { computed, type ReadonlySignal, signal } from "@preact/signals";
import { bytesOf } from "../../../protocol/arrays.js";
import type { Change, SettingsPreview } from "../../../protocol/control.js";
import { addRuns } from "../../../protocol/raster.js";
import type { View } from "../../../protocol/view.js";
import { field } from "./address.js";
import type { StreamInfo } from "./connection.js";
import { type Latest, latest } from "./latest.js";

/** The shortest time between two previews. Each segments a frame on the server. */
const PREVIEW_PAUSE_MS = 300;

/** Shows the cells that the frame on show would have after a change that is not yet applied. */
export class Preview {
  readonly change = signal<Pick<Change, "settings" | "model">>();
  /** False while the user compares with the cells as they are. */
  readonly shown = signal(true);
  /** The answer for the present change and frame, once it has come. */
  readonly result: ReadonlySignal<SettingsPreview | undefined>;
  /** The view with the preview's cells in place of its own, while those are to be drawn. */
  readonly view: ReadonlySignal<View | undefined>;
  readonly #answer: Latest<{ change: object; preview: SettingsPreview }>;

  constructor({ remote, shape = [] }: StreamInfo, view: ReadonlySignal<View | undefined>) {
    const shownT = computed(() => view.value?.t);
    this.#answer = latest(() => {
      const [change, t] = [this.change.value, shownT.value];
      if (!change || t === undefined) return undefined;
      const { settings = {}, model } = change;
      return async () => ({ change, preview: await remote.previewSettings(t, settings, { model }) });
    }, PREVIEW_PAUSE_MS);
    this.result = computed(() => {
      const { change, preview } = this.#answer.value.value ?? {};
      return change === this.change.value && preview?.t === shownT.value ? preview : undefined;
    });
    this.view = computed(() => {
      const result = this.result.value;
      return result && view.value && this.shown.value
        ? withMasks(view.value, result.masks, shape)
        : undefined;
    });
  }

  get error(): Error | undefined {
    return this.change.value && this.#answer.error.value;
  }

  stop(): void {
    this.#answer.stop();
  }
}

function withMasks(view: View, masks: Uint8Array[], shape: number[]): View {
  const [height, width] = shape.slice(-2);
  const runs: number[] = [];
  for (const [row, mask] of masks.entries()) addRuns(runs, mask, row, { height, width }, view, field.z.value);
  const all = (value: number): number[] => masks.map(() => value);
  const numbers = masks.map((_, row) => row + 1);
  const nowhere = all(Number.NaN);
  const cells = { id: all(-1), parent_track_id: all(-1), born: all(-1), z: nowhere, y: nowhere, x: nowhere };
  return {
    ...view,
    committed: true,
    count: masks.length,
    runs: bytesOf(Uint32Array.from(runs)),
    cells: { ...cells, track_id: numbers, lineage_id: numbers },
    tails: new Uint8Array(0),
    selected: undefined,
  };
}

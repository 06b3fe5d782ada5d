import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type { NdArray } from "../../../protocol/arrays.js";
import { messageOf } from "../../../protocol/errors.js";
import { type Frame, listOf } from "../../../protocol/frames.js";
import { gridOf } from "../../core/grid.js";
import { numbersOf } from "../../core/numeric.js";
import { shade } from "../../core/shade.js";
import { drawPreview, isOwnPreview, previewStep } from "../../formats/write/preview.js";
import type { StreamDatabase } from "../../store/db/stream-database.js";
import { say } from "./terminal.js";

/** The outlines on a movie's first, middle and last frame. Their pictures are kept as they pass, so none is read twice. */
export class MoviePreview {
  readonly #pictures: Map<number, Uint8Array[]>;

  constructor(times: number[]) {
    const last = times.length - 1;
    this.#pictures = new Map([0, Math.ceil(last / 2), last].map((index) => [times[index], []]));
  }

  add({ t, image, foreground }: Frame): void {
    if (this.#pictures.has(t)) this.#pictures.set(t, listOf(image ?? foreground).map(pictureOf));
  }

  toPng({ location, log }: StreamDatabase): Uint8Array {
    const panels = [...this.#pictures].map(([t, channels]) => ({ channels, cells: [], ...log.commitAt(t) }));
    return drawPreview(panels, gridOf(location.header));
  }
}

function pictureOf(channel: NdArray): Uint8Array {
  const grid = gridOf({ shape: [...channel.shape], dimensions: 3 });
  const step = previewStep(grid);
  const [rows, columns] = [grid.height, grid.width].map((length) => Math.ceil(length / step));
  return shade(numbersOf(channel), grid, { top: 0, left: 0, step, rows, columns }).pixels;
}

/** The results are in place by now, so a preview that cannot be written is only worth a note. */
export function savePreview(path: string, png: Uint8Array, overwrite?: boolean): void {
  try {
    if (!overwrite && existsSync(path) && !isOwnPreview(readFileSync(path))) {
      say(`note: no preview was written, because ${path} is another picture`);
      return;
    }
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, png);
    say(`Check the outlines on the first, middle and last frame in ${path}`);
  } catch (error) {
    say(`note: no preview was written: ${messageOf(error)}`);
  }
}

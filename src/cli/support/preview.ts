import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { messageOf } from "../../../protocol/errors.js";
import { listOf } from "../../../protocol/frames.js";
import { gridOf } from "../../core/grid.js";
import { numbersOf } from "../../core/numeric.js";
import { shade } from "../../core/shade.js";
import type { Input } from "../../formats/read/input.js";
import { drawPreview, isOwnPreview, type PreviewPanel, previewStep } from "../../formats/write/preview.js";
import type { StreamDatabase } from "../../store/db/stream-database.js";
import { say } from "./terminal.js";

/** The outlines on the first, the middle and the last frame, as a PNG. */
export async function previewOf(input: Input, database: StreamDatabase): Promise<Uint8Array> {
  const grid = gridOf(database.location.header);
  const step = previewStep(grid);
  const window = {
    top: 0,
    left: 0,
    step,
    rows: Math.ceil(grid.height / step),
    columns: Math.ceil(grid.width / step),
  };
  const { layout } = database.location;
  const hasPicture = layout.image.length + layout.maps.length > 0;
  const last = input.times.length - 1;
  const panels: PreviewPanel[] = [];
  for (const index of new Set([0, Math.ceil(last / 2), last])) {
    const { image, foreground } = hasPicture
      ? await input.read(index)
      : { image: undefined, foreground: undefined };
    const channels = listOf(image ?? foreground).map(
      (channel) => shade(numbersOf(channel), grid, window).pixels,
    );
    panels.push({ channels, cells: [], ...database.log.commitAt(input.times[index]) });
  }
  return drawPreview(panels, grid);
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

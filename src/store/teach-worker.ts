import type { TeachRequest } from "../../protocol/control.js";
import { CellwireError } from "../../protocol/errors.js";
import { maskRuns } from "../../protocol/masks.js";
import { gridOf, pixelCount } from "../core/grid.js";
import { numbersOf } from "../core/numeric.js";
import { lowerPriority } from "../runtime/priority.js";
import { serveTasks } from "../runtime/threads.js";
import { chooseChannels } from "../segment/segment.js";
import type { LabelledFrame } from "../teach/lesson.js";
import { teach } from "../teach/teach.js";
import { StreamDatabaseCache } from "./db/cache.js";
import type { StreamDatabase } from "./db/stream-database.js";
import { saveModel } from "./files/models.js";
import { readChannels } from "./frames/pixels.js";

/** Shared with the thread that asked, which reads the one and may set the other to 1. */
export interface Progress {
  share: Float32Array;
  cancelled: Uint8Array;
}

/** A frame's image, with its committed cells as labels. */
async function readLabelled(database: StreamDatabase, t: number): Promise<LabelledFrame> {
  const { header } = database.location;
  const lineage = database.lineage();
  if (!lineage.acquisitionAt(t)) throw new CellwireError("not_found", `frame ${t} is not committed`);
  const image = await readChannels(database, t);
  if (!image) throw new CellwireError("not_found", `the image of frame ${t} is no longer stored`);
  const labels = new Int32Array(pixelCount(gridOf(header)));
  const { masks = [] } = database.sqlite.transaction(() => lineage.frameAt(t, true));
  for (const [index, mask] of masks.entries()) {
    const runs = maskRuns(mask);
    for (let run = 0; run < runs.length; run += 2)
      labels.fill(index + 1, runs[run], runs[run] + runs[run + 1]);
  }
  return { channels: chooseChannels(image, header).map(numbersOf), labels };
}

const databases = new StreamDatabaseCache("reading");

/** The thread that teaches the network on a stream's corrected frames. */
const tasks = {
  teach: databases.asyncTask(
    async (database, { frames = [], steps }: TeachRequest, progress: Progress): Promise<void> => {
      lowerPriority();
      const { folder, header } = database.location;
      const labelled: LabelledFrame[] = [];
      for (const t of frames) labelled.push(await readLabelled(database, t));
      const onStep = (done: number, total: number): void => {
        if (progress.cancelled[0]) throw new CellwireError("unavailable", "the learning was stopped");
        progress.share[0] = done / total;
      };
      // An object that the user has deleted must be learned as background, however sure the network is of it.
      const options = { steps, onStep, fullyLabelled: true };
      const { graph, description, cells, before, after } = await teach(labelled, gridOf(header), options);
      await saveModel(folder, graph, description, { time: Date.now() / 1000, frames, cells, before, after });
    },
  ),
  close: (folder: string) => databases.close(folder),
};

export type TeachTasks = typeof tasks;
export default serveTasks(tasks);

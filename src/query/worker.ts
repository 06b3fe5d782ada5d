import { toJson } from "../../protocol/json.js";
import type { ParametersOf, QueryName } from "../../protocol/queries.js";
import type { ViewParameters } from "../../protocol/view.js";
import { encodeAlone } from "../pipeline/steps.js";
import { serveTasks } from "../runtime/threads.js";
import { StreamDatabaseCache } from "../store/db/cache.js";
import { answerQuery } from "./answers.js";
import { chartsOf } from "./charts.js";
import { renderView } from "./view.js";
import { decodeWindow, type EncodedWindow } from "./view-frames.js";
import { readZarrFile } from "./zarr.js";

const databases = new StreamDatabaseCache("reading");

/** The thread that answers queries, so that a slow one never holds up a commit. */
const tasks = {
  query: databases.task((database, address: object, name: QueryName, parameters: ParametersOf<QueryName>) =>
    toJson(answerQuery(database, address, name, parameters)),
  ),
  view: databases.asyncTask(
    async (database, epoch: string, window: EncodedWindow, parameters: ViewParameters): Promise<Uint8Array> =>
      encodeAlone(await renderView(database, epoch, decodeWindow(window), parameters)),
  ),
  charts: databases.task(chartsOf),
  zarrFile: databases.asyncTask(readZarrFile),
  close: (folder: string) => databases.close(folder),
};

export type QueryTasks = typeof tasks;
export default serveTasks(tasks);

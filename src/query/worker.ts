import type { Body } from "../../protocol/events.js";
import { toJson } from "../../protocol/json.js";
import type { ParametersOf, QueryName } from "../../protocol/queries.js";
import type { ViewParameters } from "../../protocol/view.js";
import type { Acquisition } from "../core/acquisition.js";
import { decodeEvent, type EncodedEvent, encodeAlone } from "../pipeline/steps.js";
import { serveTasks } from "../runtime/threads.js";
import { StreamDatabaseCache } from "../store/db/cache.js";
import { answerQuery } from "./answers.js";
import { chartsOf } from "./charts.js";
import { renderView } from "./view.js";
import { readZarrFile } from "./zarr.js";

const databases = new StreamDatabaseCache("reading");

/** The thread that answers queries, so that a slow one never holds up a commit. */
const tasks = {
  query: databases.task((database, address: object, name: QueryName, parameters: ParametersOf<QueryName>) =>
    toJson(answerQuery(database, address, name, parameters)),
  ),
  view: databases.asyncTask(
    async (
      database,
      epoch: string,
      window: { newest?: EncodedEvent; own?: EncodedEvent; acquisitions: Acquisition[] },
      parameters: ViewParameters,
    ): Promise<Uint8Array> => {
      const newest = window.newest && decodeEvent<Body<"provisional">>(window.newest);
      const own = window.own && decodeEvent<Body<"provisional">>(window.own);
      return encodeAlone(await renderView(database, epoch, { ...window, newest, own }, parameters));
    },
  ),
  charts: databases.task(chartsOf),
  zarrFile: databases.asyncTask(readZarrFile),
  close: (folder: string) => databases.close(folder),
};

export type QueryTasks = typeof tasks;
export default serveTasks(tasks);

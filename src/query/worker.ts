import type { Body } from "../../protocol/events.js";
import { toJson } from "../../protocol/json.js";
import type { ParametersOf, QueryName } from "../../protocol/queries.js";
import type { ViewParameters } from "../../protocol/view.js";
import type { Acquisition } from "../core/acquisition.js";
import type { StreamLocation } from "../core/location.js";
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
  async view(
    location: StreamLocation,
    epoch: string,
    window: { newest?: EncodedEvent; own?: EncodedEvent; acquisitions: Acquisition[] },
    parameters: ViewParameters,
  ): Promise<Uint8Array> {
    const [newest, own] = [window.newest, window.own].map(
      (event) => event && decodeEvent<Body<"provisional">>(event),
    );
    return encodeAlone(
      await renderView(databases.open(location), epoch, { ...window, newest, own }, parameters),
    );
  },
  charts: databases.task(chartsOf),
  zarrFile: (location: StreamLocation, path: string) => readZarrFile(databases.open(location), path),
  close: (folder: string) => databases.close(folder),
};

export type QueryTasks = typeof tasks;
export default serveTasks(tasks);

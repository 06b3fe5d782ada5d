import type { Colouring, Selection } from "../../protocol/analysis.js";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import { toJson } from "../../protocol/json.js";
import type { StreamLocation } from "../core/location.js";
import type { AnalysisOptions } from "../formats/analysis/experiment.js";
import { Experiment } from "../formats/analysis/experiment.js";
import { addPictures } from "../formats/analysis/gallery.js";
import { parseLayout } from "../formats/analysis/layout.js";
import { Memory } from "../formats/analysis/memory.js";
import { summaryRows } from "../formats/analysis/tables.js";
import { Export, type Format } from "../formats/results/export.js";
import type { Source } from "../formats/write/recording.js";
import { lowerPriority } from "../runtime/priority.js";
import { serveTasks } from "../runtime/threads.js";
import { StreamDatabase } from "../store/db/stream-database.js";
import { recordingOf } from "../store/recording.js";
import { colouringOf } from "./colouring.js";
import { decodeWindow, type EncodedWindow } from "./view-frames.js";

/** A server's stream, as this thread is told of it. */
export interface ServedSource extends Pick<Source, "name" | "copyOf"> {
  live: NonNullable<Source["live"]>;
  location: StreamLocation;
}

export interface AnalysisRequest extends Pick<Selection, "states" | "layout"> {
  streams: ServedSource[];
  notes?: string[];
}

const memory = new Memory();

async function withDatabase<T>(
  location: StreamLocation,
  work: (database: StreamDatabase) => Promise<T>,
): Promise<T> {
  const database = new StreamDatabase(location, "reading");
  try {
    database.sqlite.freeze();
    return await work(database);
  } finally {
    database.sqlite.close();
  }
}

function sourceOf({ location, ...stream }: ServedSource): Source {
  return { ...stream, read: (work) => withDatabase(location, (database) => work(recordingOf(database))) };
}

function optionsOf({ layout, states, notes }: AnalysisRequest): AnalysisOptions {
  try {
    return {
      states,
      notes,
      layout: layout ? parseLayout("the layout", Buffer.from(layout, "base64")) : undefined,
    };
  } catch (error) {
    // The file is the caller's, so this is no fault of the server's own files.
    throw new CellwireError("bad_message", messageOf(error));
  }
}

function read(request: AnalysisRequest): Promise<Experiment> {
  return Experiment.read(request.streams.map(sourceOf), optionsOf(request), memory);
}

/** The thread for work that reads whole streams, so that it holds up neither commits nor quick queries. */
const tasks = {
  lowerPriority,

  async analyse(request: AnalysisRequest, withPictures: boolean): Promise<string> {
    const experiment = await read(request);
    const analysis = experiment.analysis();
    if (analysis.states && withPictures) await addPictures(analysis.states, experiment);
    return toJson(analysis);
  },

  async summary(stream: ServedSource): Promise<string> {
    const [columns, ...rows] = summaryRows(await read({ streams: [stream] }));
    return JSON.stringify({ offset: stream.live.offset, columns, rows });
  },

  /** With a request, the cells get the states that are fitted on its streams. */
  async colouring(
    stream: ServedSource,
    window: EncodedWindow,
    t: number,
    by: string,
    request?: AnalysisRequest,
  ): Promise<Colouring> {
    const experiment = request && (await read(request));
    const model = experiment?.model();
    return withDatabase(stream.location, async (database) =>
      colouringOf(
        database,
        stream.live.epoch,
        decodeWindow(window),
        t,
        by,
        model && { model, units: experiment?.units },
      ),
    );
  },

  async export(request: AnalysisRequest, out: string, format: Format): Promise<string[]> {
    const results = new Export(out, [format]);
    try {
      const sources = request.streams.map(sourceOf);
      if (results.hasOwnFiles) await sources[0].read((recording) => results.add("", recording));
      await results.addTogether(sources, optionsOf(request), memory);
      return results.publish();
    } finally {
      results.discard();
    }
  },
};

export type AnalysisTasks = typeof tasks;
export default serveTasks(tasks);

import type { Colouring } from "../../../protocol/analysis.js";
import type { Rule } from "../../../protocol/feedback.js";
import type { ParametersOf, QueryName } from "../../../protocol/queries.js";
import type { Charts, ViewParameters } from "../../../protocol/view.js";
import type { StreamLocation } from "../../core/location.js";
import type { AnalysisRequest, AnalysisTasks, ServedSource } from "../../query/analysis-worker.js";
import type { EncodedWindow } from "../../query/view-frames.js";
import type { Threads } from "../../runtime/threads.js";
import type { Manifest } from "../../store/files/folder.js";
import type { EventFeed } from "./event-feed.js";
import type { Store } from "./store.js";

type Source = { readonly manifest: Manifest; readonly location: StreamLocation; readonly feed: EventFeed };

/** Answers questions about a stream, on a server or a relay. */
export class Reader {
  readonly #stream: Source;
  readonly #store: Store;

  constructor(stream: Source, store: Store) {
    this.#stream = stream;
    this.#store = store;
  }

  /** The answer as JSON. It shows every event that has been published. */
  async query(name: QueryName, parameters: ParametersOf<QueryName>): Promise<string> {
    const { feed, location } = this.#stream;
    await feed.indexed();
    return this.#store.reader.run("query", location, feed.address, name, parameters);
  }

  /** A `View`, as MessagePack. */
  async view(parameters: ViewParameters): Promise<Uint8Array> {
    const { feed, location } = this.#stream;
    const window = this.#windowAt(parameters.t);
    await feed.indexed();
    return this.#store.reader.run("view", location, feed.address.epoch, window, parameters);
  }

  /** The thread that analyses. All streams share it. */
  get analyst(): Threads<AnalysisTasks> {
    return this.#store.analyst;
  }

  /** The stream as the analysing thread needs to know it, with every event that has been published. */
  async source(): Promise<ServedSource> {
    const { feed, location, manifest } = this.#stream;
    const live = { epoch: feed.address.epoch, offset: feed.head, ended: feed.ended };
    await feed.indexed();
    return { name: manifest.name, copyOf: manifest.source?.name, location, live };
  }

  async colouring(t: number, by: string, request?: AnalysisRequest): Promise<Colouring> {
    const window = this.#windowAt(t);
    return this.analyst.run("colouring", await this.source(), window, t, by, request);
  }

  #windowAt(shown = -1): EncodedWindow {
    const window = [...this.#stream.feed.window.values()];
    // These are copies, because buffers that are passed to a thread are moved there.
    return {
      newest: structuredClone(window.at(-1)),
      own: structuredClone(window.slice(0, -1).findLast(({ t = 0 }) => t <= shown)),
      acquisitions: window.flatMap(({ acquisition }) => acquisition ?? []),
    };
  }

  async charts(t?: number, withPaths?: boolean): Promise<Charts> {
    await this.#stream.feed.indexed();
    return this.#store.reader.run("charts", this.#stream.location, t, withPaths);
  }

  async zarrFile(path: string): Promise<Uint8Array | undefined> {
    await this.#stream.feed.indexed();
    return this.#store.reader.run("zarrFile", this.#stream.location, path);
  }

  rules(): Promise<Rule[]> {
    return this.#store.logs.run("rules", this.#stream.location);
  }
}

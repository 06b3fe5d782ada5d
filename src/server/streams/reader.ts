import type { Rule } from "../../../protocol/feedback.js";
import type { ParametersOf, QueryName } from "../../../protocol/queries.js";
import type { Charts, ViewParameters } from "../../../protocol/view.js";
import type { StreamLocation } from "../../core/location.js";
import type { EventFeed } from "./event-feed.js";
import type { Store } from "./store.js";

type Source = { readonly location: StreamLocation; readonly feed: EventFeed };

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
    const { feed } = this.#stream;
    const window = [...feed.window.values()];
    await feed.indexed();
    // These are copies, because buffers that are passed to a thread are moved there.
    const newest = structuredClone(window.at(-1));
    const own = structuredClone(window.slice(0, -1).findLast(({ t = 0 }) => t <= (parameters.t ?? -1)));
    const acquisitions = window.flatMap(({ acquisition }) => acquisition ?? []);
    return this.#store.reader.run(
      "view",
      this.#stream.location,
      feed.address.epoch,
      { newest, own, acquisitions },
      parameters,
    );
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

import type { Rule } from "../../protocol/feedback.js";
import type { ParametersOf, QueryName } from "../../protocol/queries.js";
import type { Charts, ViewParameters } from "../../protocol/view.js";
import type { Place } from "../store/ledger.js";
import type { Store } from "../store/store.js";
import type { Journal } from "./journal.js";

type Source = { readonly place: Place; readonly journal: Journal };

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
    const { journal, place } = this.#stream;
    await journal.indexed();
    return this.#store.reader.run("query", place, journal.address, name, parameters);
  }

  /** A `View`, as MessagePack. */
  async view(parameters: ViewParameters): Promise<Uint8Array> {
    const { journal } = this.#stream;
    const window = [...journal.window.values()];
    await journal.indexed();
    // Copies, since what goes to a thread is moved there.
    const [newest, own] = [
      window.at(-1),
      window.slice(0, -1).findLast(({ t = 0 }) => t <= (parameters.t ?? -1)),
    ].map((event) => structuredClone(event));
    const acquisitions = window.flatMap(({ acquisition }) => acquisition ?? []);
    return this.#store.reader.run(
      "view",
      this.#stream.place,
      journal.address.epoch,
      { newest, own, acquisitions },
      parameters,
    );
  }

  async charts(t?: number): Promise<Charts> {
    await this.#stream.journal.indexed();
    return this.#store.reader.run("charts", this.#stream.place, t);
  }

  async zarrFile(path: string): Promise<Uint8Array | undefined> {
    await this.#stream.journal.indexed();
    return this.#store.reader.run("zarrFile", this.#stream.place, path);
  }

  rules(): Promise<Rule[]> {
    return this.#store.logs.run("rules", this.#stream.place);
  }
}

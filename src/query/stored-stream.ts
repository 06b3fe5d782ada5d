import { CellwireError } from "../../protocol/errors.js";
import {
  type AnswerOf,
  type ParametersOf,
  QUERIES,
  Queryable,
  type QueryName,
} from "../../protocol/queries.js";
import { validate } from "../../protocol/validate.js";
import type { StreamDatabase } from "../store/db/stream-database.js";
import { findStreams, openForReading } from "../store/recording.js";
import { answerQuery } from "./answers.js";

/**
 * A stream in a data folder, for reading. A server may still be writing it.
 *
 * @example
 * const stream = await StoredStream.open("experiment", "well-1");
 * for await (const cell of stream.each("track", { id: 7 })) console.log(cell.t, cell.x);
 * stream.close();
 */
export class StoredStream extends Queryable {
  readonly #database: StreamDatabase;
  readonly #address: object;

  static async open(data: string, name: string): Promise<StoredStream> {
    const found = await findStreams(data, name);
    const [{ folder, manifest }] = found;
    if (manifest.name !== name) {
      const names = found.map((stream) => `"${stream.manifest.name}"`).join(", ");
      throw new CellwireError("not_found", `"${name}" has several positions; open one of ${names}`);
    }
    return new StoredStream(await openForReading(folder, manifest), { stream: name, epoch: manifest.epoch });
  }

  private constructor(database: StreamDatabase, address: object) {
    super();
    this.#database = database;
    this.#address = address;
  }

  async query<Name extends QueryName>(name: Name, parameters?: ParametersOf<Name>): Promise<AnswerOf<Name>> {
    const given = Object.entries(parameters ?? {}).filter(([, value]) => value !== undefined);
    const checked = validate<unknown>(
      QUERIES[name].parameters,
      Object.fromEntries(given),
      "bad_message",
      "bad parameters",
    );
    return this.#database.sqlite.transaction(() =>
      answerQuery(this.#database, this.#address, name, checked as ParametersOf<Name>),
    );
  }

  close(): void {
    this.#database.sqlite.close();
  }
}

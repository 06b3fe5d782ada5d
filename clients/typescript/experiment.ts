import type { Analysis, Selection } from "../../protocol/analysis.js";
import { Http } from "./http.js";

export interface ExperimentOptions extends Omit<Selection, "layout"> {
  /** Where the server needs one. */
  token?: string;
  /** A plate layout: the bytes or the text of its CSV file. */
  layout?: Uint8Array | string;
}

function toBase64(content: Uint8Array | string): string {
  const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

/** The options as the server takes them. */
export function selectionOf({ prefix, streams, states, layout }: ExperimentOptions): Selection {
  return { prefix, streams, states, layout: layout === undefined ? undefined : toBase64(layout) };
}

/**
 * Streams on a server that are analysed together. Each answer is made from what is committed by then.
 *
 * @example
 * const { conditions } = await new RemoteExperiment("ws://127.0.0.1:8765", { prefix: "plate-1/" }).analysis();
 * for (const { name, measures } of conditions) console.log(name, measures.doubling_time.mean);
 */
export class RemoteExperiment {
  readonly #http: Http;
  readonly #selection: Selection;

  constructor(url: string, options: ExperimentOptions = {}) {
    this.#http = new Http(url, options.token);
    this.#selection = selectionOf(options);
  }

  /** The numbers and curves of each well and condition, and the cell states. With `pictures`, their examples have one. */
  analysis(options: { pictures?: boolean } = {}): Promise<Analysis> {
    return this.#http.json("POST", `${this.#http.base}/analysis`, { ...this.#selection, ...options });
  }

  /** The bytes of report.html or of summary.csv, or of a ZIP archive with the two tables of `curves` or `states`. */
  export(format: "report" | "summary" | "curves" | "states"): Promise<Uint8Array<ArrayBuffer>> {
    return this.#http.bytes(
      "POST",
      `${this.#http.base}/analysis/export/${encodeURIComponent(format)}`,
      this.#selection,
    );
  }
}

import type { Colouring, Selection, SummaryTable } from "../../protocol/analysis.js";
import { decode } from "../../protocol/codec.js";
import type {
  Change,
  CurrentSettings,
  Retracked,
  SettingsPreview,
  TeachingState,
  TeachRequest,
} from "../../protocol/control.js";
import type { Edit } from "../../protocol/edits.js";
import type { EventOf } from "../../protocol/events.js";
import type { Rule } from "../../protocol/feedback.js";
import {
  type AnswerOf,
  type ParametersOf,
  QUERIES,
  Queryable,
  type QueryName,
} from "../../protocol/queries.js";
import type { Charts, View, ViewParameters } from "../../protocol/view.js";
import { Http } from "./http.js";

export interface RemoteOptions {
  /** Where the server needs one. */
  token?: string;
  /** The name that edits are recorded under, in addition to the token's name. */
  author?: string;
}

/** A taught model's ID, or null for none, and the stream that it was taught on if that is another one. */
type ModelChoice = Pick<Change, "model" | "model_from">;

/** An edit whose mask may also be given as bytes, as events and queries return it. */
type GivenEdit = Edit extends infer One
  ? One extends unknown
    ? { [Key in keyof One]: Key extends "mask" ? One[Key] | Uint8Array : One[Key] }
    : never
  : never;

/**
 * One stream on a server, over HTTP: its queries, edits, settings, features and rules.
 *
 * @example
 * const stream = new RemoteStream("ws://127.0.0.1:8765", "well-1", { author: "night shift" });
 * const { items } = await stream.query("doubtfulLinks", { limit: 1 });
 * await stream.edit({ action: "delete_link", source: items[0].source.id, target: items[0].target.id });
 */
export class RemoteStream extends Queryable {
  readonly #http: Http;
  readonly #stream: string;
  readonly #options: RemoteOptions;
  /** The offset of the last answer. */
  #seen?: number;

  constructor(url: string, stream: string, options: RemoteOptions = {}) {
    super();
    this.#http = new Http(url, options.token);
    this.#stream = stream;
    this.#options = options;
  }

  async query<Name extends QueryName>(name: Name, parameters?: ParametersOf<Name>): Promise<AnswerOf<Name>> {
    const search = new Map(Object.entries(parameters ?? {}));
    const path = QUERIES[name].path.replace(/{(\w+)}/g, (_, key) => {
      const value = search.get(key);
      search.delete(key);
      return encodeURIComponent(String(value));
    });
    return this.#request("GET", path, undefined, Object.fromEntries(search));
  }

  /**
   * Makes an edit, and resolves with its event. `base` is the offset of the state that it was decided on; by default,
   * that of this object's last answer. If someone has changed the same cells since, it is refused as `stale_edit`.
   */
  async edit(edit: GivenEdit, base?: number): Promise<EventOf<"edit">> {
    const seen = base ?? this.#seen ?? (await this.query("nextIds")).offset;
    return this.#request("POST", "/edits", { edit, base: seen, author: this.#options.author });
  }

  /** Past frames are filled in afterwards; the answer's `pending` counts them. */
  switchFeatures(switches: Record<string, boolean>): Promise<AnswerOf<"features">> {
    return this.#request("PUT", "/features", switches);
  }

  status(): Promise<EventOf<"status">> {
    return this.#request("GET", "");
  }

  /** The present settings and taught model, and the frame from which they apply. */
  settings(): Promise<CurrentSettings> {
    return this.#request("GET", "/settings");
  }

  /**
   * Changes settings from the first frame that is not yet committed. With null, a setting goes back to its default.
   *
   * @example
   * const { t } = await stream.changeSettings({ cell_radius: 6, max_distance: null });
   */
  changeSettings(settings: Record<string, unknown>, model: ModelChoice = {}): Promise<CurrentSettings> {
    return this.#request("POST", "/settings", { settings, ...model, author: this.#options.author });
  }

  /** The cells that a stored frame would have with other settings. Nothing is changed. */
  previewSettings(
    t: number,
    settings: Record<string, unknown>,
    model: ModelChoice = {},
  ): Promise<SettingsPreview> {
    return this.#requestPacked("POST", this.urlOf("/settings/preview"), { t, settings, ...model });
  }

  /** Tracks the frames that are stored now into a new stream, with other settings. It resolves when that has begun. */
  trackAgain(
    stream: string,
    settings: Record<string, unknown> = {},
    model: ModelChoice = {},
  ): Promise<Retracked> {
    return this.#request("POST", "/retrack", { stream, settings, ...model });
  }

  /** Says that no frame will come for this long, so that no alert is raised. `after` is the last frame before it. */
  async announcePause(seconds: number, after?: number): Promise<void> {
    await this.#request("POST", "/pause", { seconds, after });
  }

  /** The corrected frames, the progress of learning, and the models that were taught on this stream. */
  teaching(): Promise<TeachingState> {
    return this.#request("GET", "/teaching");
  }

  /** Begins to teach the network on the corrected frames. `teaching` tells how far it has come. */
  teach(request: TeachRequest = {}): Promise<TeachingState> {
    return this.#request("POST", "/teaching", request);
  }

  stopTeaching(): Promise<TeachingState> {
    return this.#request("DELETE", "/teaching");
  }

  async rules(): Promise<Rule[]> {
    return (await this.#request<{ rules: Rule[] }>("GET", "/rules")).rules;
  }

  /** Sets a rule, or replaces the one with its `id`. Resolves with all rules. */
  async setRule(rule: Rule): Promise<Rule[]> {
    return (await this.#request<{ rules: Rule[] }>("PUT", `/rules/${encodeURIComponent(rule.id)}`, rule))
      .rules;
  }

  async removeRule(id: string): Promise<Rule[]> {
    return (await this.#request<{ rules: Rule[] }>("DELETE", `/rules/${encodeURIComponent(id)}`)).rules;
  }

  /** Closes the stream to further frames, and resolves when all are committed. */
  async end(): Promise<void> {
    await this.#request("POST", "/end");
  }

  async reopen(): Promise<void> {
    await this.#request("POST", "/reopen");
  }

  /** Permanently removes the stream and its files from the server. */
  async delete(): Promise<void> {
    await this.#request("DELETE", "");
  }

  /** The URL of a route below the stream, such as `/export/csv`. */
  urlOf(path: string, parameters: object = {}): string {
    // URL parsers remove the path segments "." and "..", so those names go in the query string.
    const inQuery = /^\.\.?$/.test(this.#stream);
    const given = Object.entries({ ...parameters, stream: inQuery ? this.#stream : undefined });
    const search = new URLSearchParams(
      given.filter(([, value]) => value !== undefined) as string[][],
    ).toString();
    return `${this.#http.base}/streams/${inQuery ? "-" : encodeURIComponent(this.#stream)}${path}${search && `?${search}`}`;
  }

  /** One frame, cut down to what a screen shows. */
  view(parameters: ViewParameters = {}): Promise<View> {
    return this.#requestPacked("GET", this.urlOf("/view", parameters));
  }

  /** Counts over the whole movie, and the paths of some tracks that exist at `t`. */
  charts(t?: number, options: { paths?: boolean } = {}): Promise<Charts> {
    return this.#request("GET", "/charts", undefined, { t, ...options });
  }

  /** A row for each track, as in summary.csv. */
  async summary(): Promise<Record<string, number | string | null>[]> {
    const { columns, rows } = await this.#http.json<SummaryTable>(
      "GET",
      this.urlOf("/summary"),
      undefined,
      true,
    );
    return rows.map((row) => Object.fromEntries(columns.map((name, column) => [name, row[column]])));
  }

  /** The state of each cell in a frame, or a feature's value. States are fitted on this stream, or on a selection. */
  colouring(t: number, by: string, selection?: Selection): Promise<Colouring> {
    return this.#request("POST", "/colouring", { t, by, selection });
  }

  async #requestPacked<T>(method: string, url: string, body?: object): Promise<T> {
    return decode(await this.#http.bytes(method, url, body)) as T;
  }

  async #request<T>(method: string, path: string, body?: object, parameters?: object): Promise<T> {
    const answer = await this.#http.json<{ offset?: number }>(method, this.urlOf(path, parameters), body);
    this.#seen = answer.offset ?? this.#seen;
    return answer as T;
  }

  /** A link to an export that works for a minute, without the token in it. */
  async exportUrl(format: string): Promise<string> {
    const path = `/export/${encodeURIComponent(format)}`;
    const { base } = this.#http;
    const ticket = await this.#http.json<object>("POST", `${base}/tickets`, {
      path: this.urlOf(path).slice(base.length),
    });
    return this.urlOf(path, ticket);
  }
}

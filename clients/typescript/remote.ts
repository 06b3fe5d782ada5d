import { CellwireError, type ErrorCode, messageOf } from "../../protocol/errors.js";
import type { Rule } from "../../protocol/feedback.js";
import { checkUrl } from "./link.js";

/**
 * One stream on a server, over HTTP.
 *
 * @example
 * await new RemoteStream("ws://127.0.0.1:8765", "well-1").setRule({ id: "centre", kind: "follow", track: 7 });
 */
export class RemoteStream {
  readonly #base: string;
  readonly #stream: string;

  constructor(url: string, stream: string) {
    this.#base = checkUrl(url)
      .replace(/^ws/, "http")
      .replace(/\/*(\?.*)?$/, "");
    this.#stream = stream;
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

  async #request<T>(method: string, path: string, body?: object): Promise<T> {
    // URLs swallow the names "." and "..".
    const [name, search] = /^\.\.?$/.test(this.#stream)
      ? ["-", `?stream=${this.#stream}`]
      : [encodeURIComponent(this.#stream), ""];
    const response = await fetch(`${this.#base}/streams/${name}${path}${search}`, {
      method,
      headers: body && { "content-type": "application/json" },
      body: body && JSON.stringify(body),
    }).catch((error) => {
      throw new CellwireError(
        "unavailable",
        `cannot reach ${this.#base}: ${messageOf(error.cause ?? error)}`,
      );
    });
    const answer = await response.json().catch(() => {
      throw new CellwireError("unavailable", `${this.#base} answered ${response.status}, and not in JSON`);
    });
    if (!response.ok) throw new CellwireError(answer.code as ErrorCode, answer.message);
    return answer;
  }
}

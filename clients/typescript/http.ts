import { CellwireError, type ErrorCode, messageOf } from "../../protocol/errors.js";
import { fromJson, toJson } from "../../protocol/json.js";
import { checkToken, checkUrl } from "./reconnecting-socket.js";

/**
 * A read gives up after this long, so that a dead connection cannot block it for ever. A minute is chosen to
 * allow for slow networks.
 */
const MAX_READ_MS = 60_000;

/** Requests to one server. Every failure is a `CellwireError`. */
export class Http {
  readonly base: string;
  readonly #token?: string;

  constructor(url: string, token?: string) {
    this.base = checkUrl(url)
      .replace(/^ws/, "http")
      .replace(/\/*(\?.*)?$/, "");
    this.#token = token;
  }

  async json<T>(method: string, url: string, body?: object, isSlow = false): Promise<T> {
    const response = await this.#fetch(method, url, body, isSlow);
    return fromJson(await response.text().catch(this.#unreachable)) as T;
  }

  async bytes(method: string, url: string, body?: object): Promise<Uint8Array<ArrayBuffer>> {
    const response = await this.#fetch(method, url, body);
    return new Uint8Array(await response.arrayBuffer().catch(this.#unreachable));
  }

  async #fetch(method: string, url: string, body?: object, isSlow = false): Promise<Response> {
    const response = await fetch(url, {
      method,
      headers: {
        ...(this.#token && { authorization: `Bearer ${checkToken(this.#token)}` }),
        ...(body && { "content-type": "application/json" }),
      },
      body: body && toJson(body),
      signal: method === "GET" && !isSlow ? AbortSignal.timeout(MAX_READ_MS) : undefined,
    }).catch(this.#unreachable);
    if (response.ok) return response;
    const { code = "unavailable", message = `${this.base} answered ${response.status}` } = await response
      .json()
      .catch(() => ({}));
    throw new CellwireError(code as ErrorCode, message);
  }

  readonly #unreachable = (error: Error): never => {
    const message = `cannot reach ${this.base}: ${messageOf(error.cause ?? error)}`;
    throw Object.assign(new CellwireError("unavailable", message), { cause: error });
  };
}

import type { IncomingMessage } from "node:http";
import { Subject } from "rxjs";
import { allows, type Grant, ROLES, type Role, TOKEN_PROTOCOL } from "../../../protocol/access.js";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { remember } from "../../../protocol/remember.js";
import type { Logger } from "../../runtime/logger.js";
import { hashOf, randomToken, readTokens } from "./token-file.js";

const RELOAD_MS = 1000;
const TICKET_MS = 60_000;
const MAX_TICKETS = 1000;
const EVERYTHING: Grant = { roles: [...ROLES] };

export function demand(grant: Grant, role: Role, stream?: string): void {
  if (allows(grant, role, stream)) return;
  const lack = allows(grant, role) ? `does not hold for the stream "${stream}"` : `lacks the role ${role}`;
  throw new CellwireError("forbidden", `the token "${grant.name}" ${lack}`);
}

export function subprotocolsOf({ headers }: IncomingMessage): string[] {
  return (headers["sec-websocket-protocol"] ?? "").split(",").map((name) => name.trim());
}

/** A bearer token; the password of basic authentication, for readers that take only a URL; or a subprotocol. */
function tokenOf(request: IncomingMessage): string | undefined {
  const [scheme, value = ""] = (request.headers.authorization ?? "").split(/ +/);
  if (scheme.toLowerCase() === "bearer") return value;
  if (scheme.toLowerCase() === "basic") return Buffer.from(value, "base64").toString().split(":").at(-1);
  return subprotocolsOf(request)
    .find((name) => name.startsWith(TOKEN_PROTOCOL))
    ?.slice(TOKEN_PROTOCOL.length);
}

/** Knows who may do what. It follows the token file, so that a change needs no restart. */
export class Authenticator {
  /** Emits when the tokens have changed. */
  readonly changed = new Subject<void>();
  readonly #data: string;
  readonly #logger: Logger;
  /** By hash. Undefined while the server has never had tokens; a file that is lost or damaged opens nothing. */
  #grants?: Map<string, Grant>;
  readonly #tickets = new Map<string, { hash: string; path: string; until: number }>();
  #timer?: NodeJS.Timeout;
  #reading?: Promise<void>;
  #trouble?: string;

  static async open(data: string, logger: Logger): Promise<Authenticator> {
    const authenticator = new Authenticator(data, logger);
    await authenticator.#read();
    authenticator.#timer = setInterval(() => authenticator.#reload(), RELOAD_MS).unref();
    return authenticator;
  }

  private constructor(data: string, logger: Logger) {
    this.#data = data;
    this.#logger = logger;
  }

  get guarded(): boolean {
    return this.#grants !== undefined;
  }

  /** Throws where the request has no valid token. One that has just been made is found. */
  async admit(request: IncomingMessage): Promise<Grant> {
    if (!this.grantOf(request) && tokenOf(request)) await this.#reload();
    const grant = this.grantOf(request);
    if (grant) return grant;
    const cause = tokenOf(request)
      ? "the token is not known here, or has been revoked"
      : "this server needs a token";
    throw new CellwireError("unauthorized", `${cause}; \`cellwire token create\` makes one`);
  }

  grantOf(request: IncomingMessage): Grant | undefined {
    if (!this.#grants) return EVERYTHING;
    const token = tokenOf(request);
    if (token) return this.#grants.get(hashOf(token));
    const [path, search] = (request.url ?? "").split("?");
    const query = new URLSearchParams(search);
    const ticket = this.#tickets.get(query.get("ticket") ?? "");
    query.delete("ticket");
    const fits = ticket?.path === (query.size ? `${path}?${query}` : path);
    const valid = fits && ticket.until > Date.now() && request.method === "GET" && !request.headers.upgrade;
    return valid ? this.#grants.get(ticket.hash) : undefined;
  }

  /** Stands for the request's token on one path, with its query, for a minute. So a download's link need not hold the token. */
  issueTicket(request: IncomingMessage, path: string): string {
    const ticket = randomToken();
    const entry = { hash: hashOf(tokenOf(request) ?? ""), path, until: Date.now() + TICKET_MS };
    remember(this.#tickets, ticket, entry, MAX_TICKETS);
    return ticket;
  }

  close(): void {
    clearInterval(this.#timer);
  }

  async #read(): Promise<void> {
    const tokens = (await readTokens(this.#data)) ?? (this.#grants && []);
    this.#grants =
      tokens && new Map(tokens.map(({ sha256, name, roles, streams }) => [sha256, { name, roles, streams }]));
    this.#trouble = undefined;
  }

  #reload(): Promise<void> {
    const contents = (): string | undefined => this.#grants && JSON.stringify([...this.#grants]);
    const before = contents();
    this.#reading ??= this.#read()
      .catch((error) => {
        this.#grants ??= new Map();
        if (this.#trouble !== messageOf(error))
          this.#logger.error({ event: "tokens" }, `the tokens stay as they were: ${messageOf(error)}`);
        this.#trouble = messageOf(error);
      })
      .finally(() => {
        this.#reading = undefined;
        if (contents() !== before) this.changed.next();
      });
    return this.#reading;
  }
}

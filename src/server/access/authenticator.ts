import type { IncomingMessage } from "node:http";
import { Subject } from "rxjs";
import { allows, type Grant, ROLES, type Role, TOKEN_PROTOCOL } from "../../../protocol/access.js";
import { setBounded } from "../../../protocol/bounded-map.js";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import type { Logger } from "../../runtime/logger.js";
import { targetOf } from "./request-target.js";
import { hashOf, randomToken, readTokens } from "./token-file.js";

/** The token file is small, so it is simply read again. A second is a choice that makes revoking prompt. */
const RELOAD_INTERVAL_MS = 1000;
/** A minute is a choice: long enough to start a download, and short enough that a leaked link is of little use. */
const TICKET_LIFETIME_MS = 60_000;
/** This bounds memory. It is a choice, far more downloads than people start in a minute. */
const MAX_TICKETS = 1000;
const FULL_ACCESS: Grant = { roles: [...ROLES] };

interface Ticket {
  tokenHash: string;
  /** The path and query for which the ticket is valid. */
  url: string;
  /** This is a time on the monotonic clock, because the computer's date can be set forward or back. */
  expiresAt: number;
}

/** Throws unless the grant has the role, and covers the stream if one is given. */
export function requireRole(grant: Grant, role: Role, stream?: string): void {
  if (allows(grant, role, stream)) return;
  const cause = allows(grant, role) ? `is not valid for the stream "${stream}"` : `lacks the role ${role}`;
  throw new CellwireError("forbidden", `the token "${grant.name}" ${cause}`);
}

export function subprotocolsOf({ headers }: IncomingMessage): string[] {
  return (headers["sec-websocket-protocol"] ?? "").split(",").map((name) => name.trim());
}

/**
 * Finds the request's token. It may be a bearer token, the password of basic authentication (for readers that take
 * only a URL), or a WebSocket subprotocol (for browsers).
 */
function tokenOf(request: IncomingMessage): string | undefined {
  const [scheme, value = ""] = (request.headers.authorization ?? "").split(/ +/);
  if (scheme.toLowerCase() === "bearer") return value;
  if (scheme.toLowerCase() === "basic") return Buffer.from(value, "base64").toString().split(":").at(-1);
  return subprotocolsOf(request)
    .find((name) => name.startsWith(TOKEN_PROTOCOL))
    ?.slice(TOKEN_PROTOCOL.length);
}

/** Finds what a request's token allows. It keeps reading the token file, so that a change needs no restart. */
export class Authenticator {
  /** Emits when the tokens have changed. */
  readonly changed = new Subject<void>();
  readonly #data: string;
  readonly #logger: Logger;
  /**
   * The grants by their token's hash. This is undefined only while the server has never had tokens, so a lost or
   * damaged token file does not open the server to everyone.
   */
  #grants?: Map<string, Grant>;
  readonly #tickets = new Map<string, Ticket>();
  #timer?: NodeJS.Timeout;
  #reading?: Promise<void>;
  /** The last error from reading the token file is kept, so that it is logged only once. */
  #lastError?: string;

  static async open(data: string, logger: Logger): Promise<Authenticator> {
    const authenticator = new Authenticator(data, logger);
    await authenticator.#read();
    authenticator.#timer = setInterval(() => authenticator.#reload(), RELOAD_INTERVAL_MS).unref();
    return authenticator;
  }

  private constructor(data: string, logger: Logger) {
    this.#data = data;
    this.#logger = logger;
  }

  get requiresToken(): boolean {
    return this.#grants !== undefined;
  }

  /** Returns the request's grant, and throws if it has no valid token or ticket. */
  async authenticate(request: IncomingMessage): Promise<Grant> {
    // An unknown token may have been created since the file was last read.
    if (!this.grantOf(request) && tokenOf(request)) await this.#reload();
    const grant = this.grantOf(request);
    if (grant) return grant;
    const cause = tokenOf(request)
      ? "the token is not known here, or has been revoked"
      : "this server needs a token";
    throw new CellwireError("unauthorized", `${cause}; \`cellwire token create\` makes one`);
  }

  grantOf(request: IncomingMessage): Grant | undefined {
    if (!this.#grants) return FULL_ACCESS;
    const token = tokenOf(request);
    const hash = token ? hashOf(token) : this.#validTicketOf(request)?.tokenHash;
    return hash === undefined ? undefined : this.#grants.get(hash);
  }

  /** Returns a ticket that replaces the request's token for one URL, so that a download link need not hold the token. */
  issueTicket(request: IncomingMessage, url: string): string {
    const ticket = randomToken();
    const tokenHash = hashOf(tokenOf(request) ?? "");
    const expiresAt = performance.now() + TICKET_LIFETIME_MS;
    setBounded(this.#tickets, ticket, { tokenHash, url, expiresAt }, MAX_TICKETS);
    return ticket;
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #validTicketOf(request: IncomingMessage): Ticket | undefined {
    if (request.method !== "GET" || request.headers.upgrade) return undefined;
    const { path, query } = targetOf(request);
    const ticket = this.#tickets.get(query.get("ticket") ?? "");
    query.delete("ticket");
    const url = query.size > 0 ? `${path}?${query}` : path;
    return ticket?.url === url && performance.now() < ticket.expiresAt ? ticket : undefined;
  }

  async #read(): Promise<void> {
    const tokens = await readTokens(this.#data);
    if (tokens) {
      this.#grants = new Map(
        tokens.map(({ sha256, name, roles, streams }) => [sha256, { name, roles, streams }]),
      );
    } else if (this.#grants) {
      // Removing the file revokes every token.
      this.#grants = new Map();
    }
    this.#lastError = undefined;
  }

  #reload(): Promise<void> {
    const contents = (): string | undefined => this.#grants && JSON.stringify([...this.#grants]);
    const before = contents();
    this.#reading ??= this.#read()
      .catch((error) => {
        this.#grants ??= new Map();
        if (this.#lastError !== messageOf(error))
          this.#logger.error(
            { event: "tokens" },
            `the token file cannot be read, so the tokens are unchanged: ${messageOf(error)}`,
          );
        this.#lastError = messageOf(error);
      })
      .finally(() => {
        this.#reading = undefined;
        if (contents() !== before) this.changed.next();
      });
    return this.#reading;
  }
}

import { once } from "node:events";
import WebSocket from "ws";
import { decode, encode, SUBPROTOCOL } from "../../../protocol/codec.js";
import { eventSchemas, replySchemas } from "../../../protocol/events.js";
import { FAULT } from "./faults.js";

const SCHEMAS = { ...eventSchemas, ...replySchemas };
const EXPECTED_SKIP = /a newer frame was waiting|over the limit/;

/** A client that sends whatever it is given, and records as a fault each answer that points to a bug. */
export class FuzzClient {
  #waiting = [];

  static async connect(url, tally, where) {
    const client = Object.assign(new FuzzClient(), {
      url,
      tally,
      where,
      socket: new WebSocket(url, SUBPROTOCOL),
    });
    client.socket.on("message", (bytes) => client.#receive(decode(bytes)));
    await once(client.socket, "open");
    client.socket.on("error", () => {});
    return client;
  }

  send(message) {
    this.tally.inputs++;
    this.socket.send(message instanceof Uint8Array ? message : encode(message));
  }

  /** Resolves with the next message for which `wanted` is true. */
  next(wanted) {
    return new Promise((resolve) => this.#waiting.push({ wanted, resolve }));
  }

  /** Waits until everything sent is handled. It provokes an error, since damaged bytes could also bring a pong. */
  handled() {
    this.socket.send(encode({ type: "are you there" }));
    return this.next(({ request }) => request === "are you there");
  }

  async ask(name, { method = "GET", path = "", body }) {
    // A URL cannot have "." or ".." in its path, so those names go in the query.
    const target = [".", ".."].includes(name)
      ? `/streams/-${path}${path.includes("?") ? "&" : "?"}stream=${name}`
      : `/streams/${encodeURIComponent(name)}${path}`;
    const response = await fetch(this.url.replace("ws", "http") + target, { method, body });
    const text = await response.text();
    if (response.ok) return response.headers.get("content-type").includes("json") ? JSON.parse(text) : {};
    const error = JSON.parse(text);
    if (response.status >= 500 || FAULT.test(error.message))
      this.#fault(`${error.code}: ${error.message}`, ` ${method} ${path} ${body ?? ""}`);
    return error;
  }

  /** Ends and deletes a stream, which must work whatever it was sent. */
  async finish(name) {
    const status = await this.ask(name, { method: "POST", path: "/end" });
    if (status.code === "not_found") return;
    if (status.state !== "ended") this.#fault(`the stream did not end: ${status.state ?? status.message}`);
    for (const { message } of status.warnings ?? []) if (FAULT.test(message)) this.#fault(message);
    this.tally.outcomes.committed = (this.tally.outcomes.committed ?? 0) + (status.committed ?? 0);
    await this.handled();
    await this.ask(name, { method: "DELETE" });
  }

  #receive(message) {
    const { type, code, reason } = message;
    const [issue] = SCHEMAS[type].safeParse(message).error?.issues ?? [];
    if (issue) this.#fault(`a malformed ${type}: ${issue.path.join(".")}: ${issue.message}`);
    if (type === "error" && message.request !== "are you there") this.tally.count(code);
    if (type === "error" && (code === "internal" || FAULT.test(message.message)))
      this.#fault(`${code}: ${message.message}`);
    if (type === "skip" && !EXPECTED_SKIP.test(reason)) this.#fault(`a skip: ${reason}`);
    this.#waiting = this.#waiting.filter(({ wanted, resolve }) => !wanted(message) || resolve(message));
  }

  #fault(what, more = "") {
    this.tally.fault(what, this.where + more);
  }
}

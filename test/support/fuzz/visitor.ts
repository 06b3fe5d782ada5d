import { once } from "node:events";
import WebSocket from "ws";
import { decode, encode, SUBPROTOCOL } from "../../../protocol/codec.js";
import { eventSchemas, replySchemas } from "../../../protocol/events.js";
import { FAULT } from "./faults.js";

const SCHEMAS = { ...eventSchemas, ...replySchemas };
const SOUND_SKIP = /a newer frame was waiting|over the limit/;

/** A client that sends whatever it is given, and notes each answer that no input may cause. */
export class Visitor {
  #waiting = [];

  static async connect(url, tally, where) {
    const visitor = Object.assign(new Visitor(), {
      url,
      tally,
      where,
      socket: new WebSocket(url, SUBPROTOCOL),
    });
    visitor.socket.on("message", (bytes) => visitor.#hear(decode(bytes)));
    await once(visitor.socket, "open");
    visitor.socket.on("error", () => {});
    return visitor;
  }

  send(message) {
    this.tally.inputs++;
    this.socket.send(message instanceof Uint8Array ? message : encode(message));
  }

  /** Resolves with the next message for which `wanted` is true. */
  next(wanted) {
    return new Promise((resolve) => this.#waiting.push({ wanted, resolve }));
  }

  /** Waits until all that was sent is handled. Damaged bytes might happen to be a ping, so this asks for an error. */
  handled() {
    this.socket.send(encode({ type: "are you there" }));
    return this.next(({ request }) => request === "are you there");
  }

  async ask(name, { method = "GET", path = "", body }) {
    const target = `/streams/s${path}${path.includes("?") ? "&" : "?"}${new URLSearchParams({ stream: name })}`;
    const response = await fetch(this.url.replace("ws", "http") + target, { method, body });
    const text = await response.text();
    if (response.ok) return response.headers.get("content-type").includes("json") ? JSON.parse(text) : {};
    const error = JSON.parse(text);
    if (response.status >= 500 || FAULT.test(error.message))
      this.#fault(`${error.code}: ${error.message}`, ` ${method} ${path} ${body ?? ""}`);
    return error;
  }

  /** A stream must come to its end, whatever it was sent. */
  async finish(name) {
    const status = await this.ask(name, { method: "POST", path: "/end" });
    if (status.code === "not_found") return;
    if (status.state !== "ended") this.#fault(`the stream did not end: ${status.state ?? status.message}`);
    for (const { message } of status.warnings ?? []) if (FAULT.test(message)) this.#fault(message);
    this.tally.outcomes.committed = (this.tally.outcomes.committed ?? 0) + (status.committed ?? 0);
    await this.handled();
    await this.ask(name, { method: "DELETE" });
  }

  #hear(message) {
    const { type, code, reason } = message;
    const [issue] = SCHEMAS[type].safeParse(message).error?.issues ?? [];
    if (issue) this.#fault(`a malformed ${type}: ${issue.path.join(".")}: ${issue.message}`);
    if (type === "error" && message.request !== "are you there") this.tally.count(code);
    if (type === "error" && (code === "internal" || FAULT.test(message.message)))
      this.#fault(`${code}: ${message.message}`);
    if (type === "skip" && !SOUND_SKIP.test(reason)) this.#fault(`a skip: ${reason}`);
    this.#waiting = this.#waiting.filter(({ wanted, resolve }) => !wanted(message) || resolve(message));
  }

  #fault(what, more = "") {
    this.tally.fault(what, this.where + more);
  }
}

import { type Signal, signal } from "@preact/signals";
import {
  type CellwireError,
  type EventOf,
  RemoteStream,
  type StreamEvent,
  subscribe,
} from "../../typescript/index.js";
import { grant, learnGrant, SERVER, TOKEN } from "./access.js";

export type Status = EventOf<"status">;

/** A stream as the server announced it, with its newest status. */
export interface StreamInfo extends EventOf<"stream"> {
  remote: RemoteStream;
  status: Signal<Status | undefined>;
  /** The offset of the last rule, command or receipt that this page heard of. */
  feedback: Signal<number>;
  /** The statuses of the last frames that this page saw. */
  history: Status[];
}

const KEPT_STATUSES = 240;
const RETRY_MS = 2000;

export const connection = signal<"connecting" | "connected" | "lost">("connecting");
export const streams = signal(new Map<string, StreamInfo>());

/** Only statuses and commands are pushed. Pictures are fetched when one is wanted, so none can queue up on a slow link. */
export function connect(): void {
  const present = new Set<string>();
  const events = subscribe(SERVER, {
    token: TOKEN,
    prefix: "",
    topics: ["status", "commands"],
    snapshot: true,
    onConnection({ connected }) {
      // A fresh subscription announces every stream again, so those that have gone meanwhile are noticed.
      if (!connected) reconnect();
      else {
        connection.value = "connected";
        learnGrant().catch(() => {});
        setTimeout(() => keepOnly((name) => present.has(name) || subscription.closed), RETRY_MS);
      }
    },
  });
  const reconnect = (): void => {
    connection.value = "lost";
    queueMicrotask(() => subscription.unsubscribe());
    setTimeout(connect, RETRY_MS / 2);
  };
  const subscription = events.subscribe({
    next(event) {
      present.add(event.stream);
      receive(event);
    },
    error({ code }: CellwireError) {
      if (code === "unauthorized" || code === "forbidden") grant.value = "refused";
      else reconnect();
    },
  });
}

function keepOnly(keep: (name: string) => boolean): void {
  streams.value = new Map([...streams.value].filter(([name]) => keep(name)));
}

function receive(event: StreamEvent): void {
  const known = streams.value.get(event.stream);
  if (event.type === "deleted") keepOnly((name) => name !== event.stream);
  if (event.type === "stream" && known?.epoch !== event.epoch) {
    const remote = new RemoteStream(SERVER, event.stream, { token: TOKEN, author: "viewer" });
    streams.value = new Map(streams.value).set(event.stream, {
      ...event,
      remote,
      status: signal(),
      feedback: signal(0),
      history: [],
    });
  }
  if (known && (event.type === "rules" || event.type === "command" || event.type === "receipt"))
    known.feedback.value = event.offset;
  if (event.type !== "status" || !known) return;
  if (
    event.latency !== null &&
    event.t !== known.history.at(-1)?.t &&
    known.history.push(event) > KEPT_STATUSES
  )
    known.history.shift();
  known.status.value = event;
}

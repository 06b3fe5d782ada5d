import { type Signal, signal } from "@preact/signals";
import {
  type CellwireError,
  type EventOf,
  RemoteStream,
  type StreamEvent,
  subscribe,
} from "../../typescript/index.js";
import { grant, loadGrant, SERVER, TOKEN } from "./access.js";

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

/** Chosen to be about one status for each pixel of a chart's width. */
const MAX_KEPT_STATUSES = 240;
/** The pause before a reconnect. Chosen to be short enough that a person hardly waits. */
const RECONNECT_MS = 1000;
/**
 * After a connect, a stream that is not announced within this time counts as deleted. Chosen to allow for a
 * slow network.
 */
const ANNOUNCE_MS = 2000;
/** Streams that are announced within this time are shown together. Chosen to be too short to notice. */
const GATHER_MS = 40;

export const connection = signal<"connecting" | "connected" | "lost">("connecting");
/** The server announces a new stream well within this time. */
const MAX_LISTING_MS = 3000;

export const streams = signal(new Map<string, StreamInfo>());
const announced = new Map<string, StreamInfo>();
let isGathering = false;

/**
 * Subscribes to statuses and commands only. Images are fetched on demand, so that they cannot queue up on a
 * slow connection.
 */
export function connect(): void {
  const present = new Set<string>();
  const events = subscribe(SERVER, {
    token: TOKEN,
    prefix: "",
    topics: ["status", "commands"],
    snapshot: true,
    onConnection({ connected }) {
      // Start a new subscription, which announces every stream again. That reveals which were deleted
      // meanwhile.
      if (!connected) reconnect();
      else {
        connection.value = "connected";
        loadGrant().catch(() => {});
        setTimeout(() => keepOnly((name) => present.has(name) || subscription.closed), ANNOUNCE_MS);
      }
    },
  });
  const reconnect = (): void => {
    connection.value = "lost";
    queueMicrotask(() => subscription.unsubscribe());
    setTimeout(connect, RECONNECT_MS);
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

/** The other streams of a stream's plate, which share its name up to the last slash, and are still running. */
export function runningSiblingsOf({ stream: name }: StreamInfo): StreamInfo[] {
  const plate = name.slice(0, name.lastIndexOf("/") + 1);
  const isSibling = ({ stream, status }: StreamInfo): boolean =>
    stream !== name &&
    stream.slice(0, stream.lastIndexOf("/") + 1) === plate &&
    status.peek()?.state !== "ended";
  return plate ? [...streams.value.values()].filter(isSibling) : [];
}

function keepOnly(keep: (name: string) => boolean): void {
  for (const name of announced.keys()) if (!keep(name)) announced.delete(name);
  showSoon();
}

/** Resolves once a stream that has just been made is in `streams`, or after a short wait. */
export function untilListed(name: string): Promise<void> {
  return new Promise((resolve) => {
    const stop = streams.subscribe((all) => all.has(name) && resolve());
    setTimeout(() => {
      stop();
      resolve();
    }, MAX_LISTING_MS);
  });
}

/** A plate's streams are announced one by one, and the page must not be drawn again for each. */
function showSoon(): void {
  if (isGathering) return;
  isGathering = true;
  setTimeout(() => {
    isGathering = false;
    streams.value = new Map(announced);
  }, GATHER_MS);
}

function receive(event: StreamEvent): void {
  const known = announced.get(event.stream);
  if (event.type === "deleted") keepOnly((name) => name !== event.stream);
  if (event.type === "stream" && known?.epoch !== event.epoch) {
    const remote = new RemoteStream(SERVER, event.stream, { token: TOKEN, author: "viewer" });
    announced.set(event.stream, {
      ...event,
      remote,
      status: signal(),
      feedback: signal(0),
      history: [],
    });
    showSoon();
  }
  if (known && (event.type === "rules" || event.type === "command" || event.type === "receipt"))
    known.feedback.value = event.offset;
  if (event.type !== "status" || !known) return;
  if (event.latency !== null && event.t !== known.history.at(-1)?.t) {
    known.history.push(event);
    if (known.history.length > MAX_KEPT_STATUSES) known.history.shift();
  }
  known.status.value = event;
}

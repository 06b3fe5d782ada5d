import { Observable, type Observer } from "rxjs";
import { eventSchemas, type ServerMessage, type StreamEvent } from "../../protocol/events.js";
import type { Cursor, Topic } from "../../protocol/requests.js";
import { type ConnectionOptions, errorFrom, ReconnectingSocket } from "./reconnecting-socket.js";

export interface SubscribeOptions extends ConnectionOptions {
  /** Streams by name. They need not exist yet. */
  streams?: string[];
  /** Every stream whose name starts with this, now and later. */
  prefix?: string;
  /** Default: tracks */
  topics?: Topic[];
  /** Resume after these events. */
  cursors?: Cursor[];
  /** Where a stream has no cursor, start from its present state instead of its first event. */
  snapshot?: boolean;
  /** Go on after the named streams have ended, for later edits and frames. */
  pastEnd?: boolean;
}

/**
 * An iterator with this many unread events disconnects, and resumes from its cursors once it has caught up.
 * The limit is chosen to bound memory while making such reconnects rare.
 */
const MAX_UNREAD = 256;
/** For these types, a new event replaces an unread one of the same stream. */
const LATEST_ONLY = ["provisional", "preview", "status"];

/**
 * The events of some streams, as an Observable and as an async iterable. It reconnects and resumes without
 * losing or repeating an event, and completes when all named streams have ended. Each use opens a connection
 * of its own.
 *
 * @example
 * for await (const event of subscribe(url, { streams: ["well-1"] })) if (event.type === "commit") draw(event);
 */
export function subscribe(
  url: string,
  options: SubscribeOptions,
): Observable<StreamEvent> & AsyncIterable<StreamEvent> {
  const events = new Observable<StreamEvent>((observer) => {
    const socket = follow(url, options, observer);
    return () => socket.stop();
  });
  return Object.assign(events, { [Symbol.asyncIterator]: () => iterate(url, options) });
}

function follow(url: string, options: SubscribeOptions, observer: Observer<StreamEvent>): ReconnectingSocket {
  const { streams, prefix, topics = ["tracks"], snapshot, pastEnd, token, onConnection } = options;
  const cursors = new Map(
    options.cursors?.map(({ stream, epoch, offset }) => [stream, { stream, epoch, offset }]),
  );
  const announced = new Set<string>();
  const finished = new Set<string>();

  const onEvent = (event: StreamEvent): void => {
    const { stream } = event;
    if ("offset" in event) cursors.set(stream, { stream, epoch: event.epoch, offset: event.offset });
    const needsEveryEvent = topics.includes("commands") || topics.includes("alerts");
    if (event.type === "stream" && event.after !== undefined && needsEveryEvent)
      cursors.set(stream, { stream, epoch: event.epoch, offset: event.after });
    if (event.type === "stream" || event.type === "finished") {
      // The server repeats these after a reconnect, and the observer should get them only once.
      const delivered = event.type === "stream" ? announced : finished;
      if (delivered.has(stream)) return;
      delivered.add(stream);
    }
    if (event.type === "reopen" || event.type === "stream") finished.delete(stream);
    if (event.type === "deleted") {
      cursors.delete(stream);
      announced.delete(stream);
      finished.add(stream);
    }
    observer.next(event);
    if (!pastEnd && prefix === undefined && streams?.every((name) => finished.has(name))) {
      socket.stop();
      observer.complete();
    }
  };
  const onMessage = (message: ServerMessage): void => {
    if (Object.hasOwn(eventSchemas, message.type)) onEvent(message as StreamEvent);
    else if (message.type === "subscribed") socket.markAccepted();
    else if (message.type === "error" && message.retry) socket.restart(message.message);
    else if (message.type === "error") {
      socket.stop();
      observer.error(errorFrom(message));
    }
  };
  const onWelcome = (): void =>
    socket.send({ type: "subscribe", streams, prefix, topics, snapshot, cursors: [...cursors.values()] });
  const socket: ReconnectingSocket = new ReconnectingSocket(url, {
    token,
    onConnection,
    onWelcome,
    onMessage,
  });
  socket.start();
  return socket;
}

function iterate(url: string, options: SubscribeOptions): AsyncIterableIterator<StreamEvent> {
  const unread: StreamEvent[] = [];
  const wakers: (() => void)[] = [];
  let outcome: { error?: unknown } | undefined;
  const wake = (): void => {
    for (const resolve of wakers.splice(0)) resolve();
  };
  const finish = (error?: unknown): void => {
    outcome ??= { error };
    wake();
  };
  const socket = follow(url, options, {
    next(event) {
      const stale = LATEST_ONLY.includes(event.type)
        ? unread.findIndex(({ type, stream }) => type === event.type && stream === event.stream)
        : -1;
      if (stale >= 0) unread.splice(stale, 1);
      unread.push(event);
      // Disconnect only at a commit. A reconnect sends every stream's status again, which could fill the
      // queue before any progress was made.
      if (unread.length >= MAX_UNREAD && event.type === "commit") socket.stop();
      wake();
    },
    error: finish,
    complete: finish,
  });
  return {
    async next() {
      while (unread.length === 0 && !outcome) {
        socket.start();
        await new Promise<void>((resolve) => wakers.push(resolve));
      }
      const value = unread.shift();
      if (value) return { value, done: false };
      if (outcome?.error) throw outcome.error;
      return { value: undefined, done: true };
    },
    async return() {
      socket.stop();
      unread.length = 0;
      finish();
      return { value: undefined, done: true };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

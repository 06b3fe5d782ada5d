import { Observable, type Observer } from "rxjs";
import { eventSchemas, type ServerMessage, type StreamEvent } from "../../protocol/events.js";
import type { Cursor, Topic } from "../../protocol/requests.js";
import { type ConnectionOptions, errorFrom, Link } from "./link.js";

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

/** An iterator that falls this far behind disconnects, and resumes from its cursors once it has caught up. */
const MAX_UNREAD = 256;
const LATEST_ONLY = ["provisional", "preview", "status"];

/**
 * The events of some streams, as an Observable and as an async iterable. It reconnects and resumes with no hole
 * and no repeat, and completes when all named streams have ended. Each use opens a connection of its own.
 *
 * @example
 * for await (const event of subscribe(url, { streams: ["well-1"] })) if (event.type === "commit") draw(event);
 */
export function subscribe(
  url: string,
  options: SubscribeOptions,
): Observable<StreamEvent> & AsyncIterable<StreamEvent> {
  const events = new Observable<StreamEvent>((observer) => {
    const link = follow(url, options, observer);
    return () => link.stop();
  });
  return Object.assign(events, { [Symbol.asyncIterator]: () => iterate(url, options) });
}

function follow(url: string, options: SubscribeOptions, observer: Observer<StreamEvent>): Link {
  const { streams, prefix, topics = ["tracks"], snapshot, pastEnd, token, onConnection } = options;
  const cursors = new Map(
    options.cursors?.map(({ stream, epoch, offset }) => [stream, { stream, epoch, offset }]),
  );
  const announced = new Set<string>();
  const finished = new Set<string>();

  const onEvent = (event: StreamEvent): void => {
    const { stream } = event;
    if ("offset" in event) cursors.set(stream, { stream, epoch: event.epoch, offset: event.offset });
    if (event.type === "stream" && event.after !== undefined && topics.includes("commands"))
      cursors.set(stream, { stream, epoch: event.epoch, offset: event.after });
    const once = event.type === "stream" ? announced : event.type === "finished" ? finished : undefined;
    if (once?.has(stream)) return;
    once?.add(stream);
    if (event.type === "reopen" || event.type === "stream") finished.delete(stream);
    if (event.type === "deleted") {
      cursors.delete(stream);
      announced.delete(stream);
      finished.add(stream);
    }
    observer.next(event);
    if (!pastEnd && prefix === undefined && streams?.every((name) => finished.has(name))) {
      link.stop();
      observer.complete();
    }
  };
  const onMessage = (message: ServerMessage): void => {
    if (Object.hasOwn(eventSchemas, message.type)) onEvent(message as StreamEvent);
    else if (message.type === "subscribed") link.settle();
    else if (message.type === "error" && message.retry) link.restart(message.message);
    else if (message.type === "error") {
      link.stop();
      observer.error(errorFrom(message));
    }
  };
  const onWelcome = (): void =>
    link.send({ type: "subscribe", streams, prefix, topics, snapshot, cursors: [...cursors.values()] });
  const link: Link = new Link(url, { token, onConnection, onWelcome, onMessage });
  link.start();
  return link;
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
  const link = follow(url, options, {
    next(event) {
      const stale = LATEST_ONLY.includes(event.type)
        ? unread.findIndex(({ type, stream }) => type === event.type && stream === event.stream)
        : -1;
      if (stale >= 0) unread.splice(stale, 1);
      // Only commits count, since a reconnect sends every stream's status again.
      if (unread.push(event) >= MAX_UNREAD && event.type === "commit") link.stop();
      wake();
    },
    error: finish,
    complete: finish,
  });
  return {
    async next() {
      while (unread.length === 0 && !outcome) {
        link.start();
        await new Promise<void>((resolve) => wakers.push(resolve));
      }
      const value = unread.shift();
      if (value) return { value, done: false };
      if (outcome?.error) throw outcome.error;
      return { value: undefined, done: true };
    },
    async return() {
      link.stop();
      unread.length = 0;
      finish();
      return { value: undefined, done: true };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

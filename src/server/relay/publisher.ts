import { setTimeout } from "node:timers/promises";
import { decode, encode } from "../../../protocol/codec.js";
import { messageOf } from "../../../protocol/errors.js";
import type { Bus, Session } from "../../cluster/bus.js";
import { unwrap, wrap } from "../../cluster/payloads.js";
import { EVENTS, LATEST, PUBLISH_FAILURES } from "../../cluster/resources.js";
import { Condition } from "../../runtime/condition.js";
import type { Logger } from "../../runtime/logger.js";
import type { StoredEvent } from "../../store/db/log.js";
import type { Manifest } from "../../store/files/folder.js";
import { DRAIN_POLL_MS, type Registry } from "../streams/registry.js";
import type { Status } from "../streams/status.js";
import type { Stream } from "../streams/stream.js";

/** What relays know of a stream beside its events. Without a manifest, it has been deleted. */
export interface PublishedState {
  manifest?: Manifest;
  status?: Status;
}

interface Progress {
  /** Of the last event that NATS has. */
  offset: number;
  /** Whether there are latest-only events that NATS does not have yet. */
  hasNews: boolean;
  /** Why the log, or the latest-only events, cannot be published just now. */
  failures: { log?: string; latest?: string };
}

/** A stream that has not ended publishes its state at least this often, to show that its server is alive. */
export const REFRESH_MS = 10_000;
/** The pause between two rounds of latest-only events. Relays need them no faster than a screen shows them. */
const ROUND_PAUSE_MS = 40;
/** After a failure, the pause before the next attempt doubles from the first length up to the second. */
const MIN_RETRY_MS = 250;
const MAX_RETRY_MS = 5000;

/** Copies a server's streams to NATS. It reads at its own pace, as a subscriber does, so tracking never waits for it. */
export class Publisher {
  readonly #bus: Bus;
  readonly #registry: Registry;
  readonly #logger: Logger;
  /** The epochs of deleted streams that NATS still has. */
  readonly #deleted = new Set<string>();
  readonly #changed = new Condition();
  readonly #progress = new WeakMap<Stream, Progress>();

  constructor(bus: Bus, registry: Registry, logger: Logger) {
    this.#bus = bus;
    this.#registry = registry;
    this.#logger = logger;
    const watchForDeletion = ({ feed, manifest }: Stream): unknown =>
      feed.news.subscribe({
        complete: () => {
          this.#deleted.add(manifest.epoch);
          this.#changed.notify();
        },
      });
    registry.all().forEach(watchForDeletion);
    registry.added.subscribe(watchForDeletion);
    bus.use((session) => this.#serve(session));
  }

  /** Waits up to `milliseconds` for NATS to have everything. */
  async drain(milliseconds: number): Promise<void> {
    const isBehind = (stream: Stream): boolean => {
      const { offset, hasNews } = this.#progressOf(stream);
      return offset < stream.feed.head || hasNews;
    };
    const hasWork = (): boolean => this.#deleted.size > 0 || this.#registry.all().some(isBehind);
    const deadline = performance.now() + milliseconds;
    while (performance.now() < deadline && this.#bus.session && hasWork()) await setTimeout(DRAIN_POLL_MS);
  }

  async #serve(session: Session): Promise<void> {
    const { connection } = session;
    const copies = new Map<string, Promise<unknown>>();
    const copy = (stream: Stream): void => {
      const log = this.#keepTrying(session, stream, "log", () => this.#copyLog(session, stream));
      const latest = this.#keepTrying(session, stream, "latest", () => this.#copyLatest(session, stream));
      copies.set(stream.manifest.epoch, Promise.all([log, latest]));
    };
    this.#registry.all().forEach(copy);
    const adding = this.#registry.added.subscribe(copy);
    void connection.closed().then(() => {
      adding.unsubscribe();
      this.#changed.notify();
    });
    while (!connection.isClosed()) {
      for (const epoch of this.#deleted) {
        await copies.get(epoch);
        copies.delete(epoch);
        await forget(session, epoch).then(
          () => this.#deleted.delete(epoch),
          () => setTimeout(MAX_RETRY_MS, undefined, { ref: false }),
        );
      }
      await this.#changed.until(() => connection.isClosed() || this.#deleted.size > 0);
    }
  }

  /**
   * Starts `copy` again after each failure, such as a full store. The connection stays up meanwhile, since the workers'
   * heartbeats and other streams need it.
   */
  async #keepTrying(
    session: Session,
    stream: Stream,
    part: keyof Progress["failures"],
    copy: () => Promise<void>,
  ): Promise<void> {
    const isOver = (): boolean => session.connection.isClosed() || this.#deleted.has(stream.manifest.epoch);
    let pause = MIN_RETRY_MS;
    while (!isOver()) {
      try {
        return await copy();
      } catch (error) {
        if (isOver()) return;
        const failedBefore = this.#progressOf(stream).failures[part] !== undefined;
        pause = failedBefore ? Math.min(MAX_RETRY_MS, 2 * pause) : MIN_RETRY_MS;
        this.#noteOutcome(session, stream, part, messageOf(error));
        await setTimeout(pause, undefined, { ref: false });
      }
    }
  }

  /** Shows a failure to publish, or its end, in the stream's status and on the relays. */
  #noteOutcome(
    { connection }: Session,
    stream: Stream,
    part: keyof Progress["failures"],
    failure?: string,
  ): void {
    const { failures } = this.#progressOf(stream);
    if (failure === undefined && failures[part] === undefined) return;
    failures[part] = failure;
    const { name, epoch } = stream.manifest;
    const cause = failures.log ?? failures.latest;
    const message =
      cause && `NATS is refusing this stream's events, so the relays are falling behind: ${cause}`;
    // A plain message needs no room in NATS's store, which may be what is full.
    if (!connection.isClosed()) connection.publish(`${PUBLISH_FAILURES}.${epoch}`, message ?? "");
    if (message === stream.publishWarning?.message) return;
    stream.publishWarning = message ? { code: "not_published", message } : undefined;
    stream.announceStatus();
    if (cause)
      this.#logger.warn(
        { event: "not_published", stream: name },
        `"${name}" cannot be published on NATS: ${cause}`,
      );
    else
      this.#logger.warn({ event: "published", stream: name }, `"${name}" is being published on NATS again`);
  }

  /** Runs `round` at once, and again whenever the stream has had news, until the stream or the session is gone. */
  async #follow(
    { connection }: Session,
    { feed }: Stream,
    round: () => Promise<void>,
    onNews = (): void => {},
  ): Promise<void> {
    const woken = new Condition();
    let due = true;
    const wake = (): void => {
      due = true;
      onNews();
      woken.notify();
    };
    const news = feed.news.subscribe({ next: wake, complete: wake });
    const timer = setInterval(() => {
      if (!feed.ended || connection.isClosed()) wake();
    }, REFRESH_MS).unref();
    try {
      while (!connection.isClosed() && !news.closed) {
        due = false;
        await round();
        await woken.until(() => due);
      }
    } finally {
      clearInterval(timer);
      news.unsubscribe();
    }
  }

  /** NATS itself says how much of the log it has, so nothing is missed after either side was restarted or emptied. */
  async #copyLog(session: Session, stream: Stream): Promise<void> {
    const { connection, js, manager, kept } = session;
    const { feed, manifest } = stream;
    const subject = `${EVENTS.prefix}.${manifest.epoch}`;
    const progress = this.#progressOf(stream);
    progress.offset = 0;
    const last = await manager.streams.getMessage(EVENTS.stream, { last_by_subj: subject });
    if (last) progress.offset = (decode(await unwrap(kept, last.data)) as unknown as StoredEvent).offset;
    await this.#follow(session, stream, async () => {
      while (progress.offset < feed.head) {
        const { events } = await feed.eventsAfter(progress.offset, { masks: true });
        for (const { event, offset = 0 } of events) {
          const body = await wrap(
            connection,
            kept,
            `${manifest.epoch}-${offset}`,
            encode({ ...event, offset }),
          );
          await js.publish(subject, body);
          progress.offset = offset;
        }
      }
      this.#noteOutcome(session, stream, "log");
    });
  }

  async #copyLatest(session: Session, stream: Stream): Promise<void> {
    const { connection, js, kept } = session;
    const { epoch } = stream.manifest;
    const progress = this.#progressOf(stream);
    const put = async (kind: string, value: object): Promise<unknown> =>
      js.publish(
        `${LATEST.prefix}.${epoch}.${kind}`,
        await wrap(connection, kept, `${epoch}-${kind}`, encode(value)),
      );
    let lastProvisional: unknown;
    let newsCount = 0;
    const round = async (): Promise<void> => {
      const newsBefore = newsCount;
      const provisional = stream.feed.latest.get("provisional");
      const status = stream.status();
      // The model's path is private to the server.
      const { model: _, ...header } = stream.manifest.header;
      const manifest = { ...stream.manifest, header };
      if (provisional && provisional !== lastProvisional) {
        // The picture goes first, so that a relay never has the outlines without it.
        const preview = await stream.previewOf(provisional.t as number);
        if (preview) await put("preview", preview);
        await put("provisional", provisional.event);
        lastProvisional = provisional;
      }
      await put("state", { manifest, status } satisfies PublishedState);
      this.#noteOutcome(session, stream, "latest");
      progress.hasNews = newsCount !== newsBefore;
      await setTimeout(ROUND_PAUSE_MS);
    };
    await this.#follow(session, stream, round, () => {
      newsCount++;
      progress.hasNews = true;
    });
  }

  #progressOf(stream: Stream): Progress {
    const progress = this.#progress.get(stream) ?? { offset: 0, hasNews: true, failures: {} };
    this.#progress.set(stream, progress);
    return progress;
  }
}

/** Leaves only a state that says the stream is gone. It makes room first, since the store may be full. */
async function forget({ js, manager, kept }: Session, epoch: string): Promise<void> {
  await manager.streams.purge(EVENTS.stream, { filter: `${EVENTS.prefix}.${epoch}` });
  for (const kind of ["provisional", "preview"])
    await manager.streams.purge(LATEST.stream, { filter: `${LATEST.prefix}.${epoch}.${kind}` });
  await js.publish(`${LATEST.prefix}.${epoch}.state`, encode({ bytes: encode({} satisfies PublishedState) }));
  for (const { name } of await kept.list()) if (name.startsWith(`${epoch}-`)) await kept.delete(name);
}

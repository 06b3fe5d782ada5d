import { setTimeout } from "node:timers/promises";
import { decode, encode } from "../../../protocol/codec.js";
import type { EventOf } from "../../../protocol/events.js";
import type { Bus, Session } from "../../cluster/bus.js";
import { unwrap, wrap } from "../../cluster/payloads.js";
import { EVENTS, LATEST } from "../../cluster/resources.js";
import { Condition } from "../../runtime/condition.js";
import type { StoredEvent } from "../../store/db/log.js";
import type { Manifest } from "../../store/files/folder.js";
import type { Registry } from "../streams/registry.js";
import type { Stream } from "../streams/stream.js";

/** What relays know of a stream beside its events. Without a manifest, it has been deleted. */
export interface State {
  manifest?: Manifest;
  status?: EventOf<"status">;
}

/** A stream that has not ended says this often that its server is there. */
export const REFRESH_MS = 10_000;
/** Between two rounds of latest-only events, which relays need no faster than a screen shows them. */
const PAUSE_MS = 40;

/** Copies a server's streams to NATS. It reads at its own pace, as a subscriber does, so tracking never waits for it. */
export class Publisher {
  readonly #registry: Registry;
  /** The epochs of deleted streams that NATS still has. */
  readonly #deleted = new Set<string>();
  readonly #changed = new Condition();
  /** By stream: the offset that NATS has, and whether latest-only events are still to go. */
  readonly #progress = new WeakMap<Stream, { offset: number; fresh: boolean }>();
  readonly #bus: Bus;

  constructor(bus: Bus, registry: Registry) {
    this.#registry = registry;
    this.#bus = bus;
    const noteDeletion = ({ feed, manifest }: Stream): unknown =>
      feed.news.subscribe({
        complete: () => {
          this.#deleted.add(manifest.epoch);
          this.#changed.notify();
        },
      });
    registry.all().forEach(noteDeletion);
    registry.added.subscribe(noteDeletion);
    bus.use((session) => this.#serve(session));
  }

  /** Waits up to `milliseconds` for NATS to have all. */
  async drain(milliseconds: number): Promise<void> {
    const behind = (stream: Stream): boolean =>
      (this.#progress.get(stream)?.offset ?? 0) < stream.feed.head ||
      this.#progress.get(stream)?.fresh === true;
    const deadline = Date.now() + milliseconds;
    while (
      Date.now() < deadline &&
      this.#bus.session &&
      (this.#deleted.size || this.#registry.all().some(behind))
    )
      await setTimeout(20);
  }

  async #serve(session: Session): Promise<void> {
    const { connection } = session;
    const copies = new Map<string, Promise<unknown>>();
    let failure: unknown;
    const copy = (stream: Stream): void => {
      const noteFailure = (error: unknown): void => {
        if (!this.#deleted.has(stream.manifest.epoch)) failure = error;
        this.#changed.notify();
      };
      copies.set(
        stream.manifest.epoch,
        Promise.all([
          this.#copyLog(session, stream).catch(noteFailure),
          this.#copyLatest(session, stream).catch(noteFailure),
        ]),
      );
    };
    this.#registry.all().forEach(copy);
    const adding = this.#registry.added.subscribe(copy);
    void connection.closed().then(() => {
      adding.unsubscribe();
      this.#changed.notify();
    });
    while (!connection.isClosed()) {
      await this.#changed.until(
        () => connection.isClosed() || this.#deleted.size > 0 || failure !== undefined,
      );
      if (failure) throw failure;
      for (const epoch of this.#deleted) {
        await copies.get(epoch);
        await forget(session, epoch);
        this.#deleted.delete(epoch);
      }
    }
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
    const timer = setInterval(() => feed.ended || wake(), REFRESH_MS).unref();
    void connection.closed().then(wake);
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

  /** NATS itself says how far it has the log, so nothing is missed whichever of the two was restarted or emptied. */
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
        for (const { event, offset = 0 } of (await feed.eventsAfter(progress.offset, { masks: true }))
          .events) {
          await js.publish(
            subject,
            await wrap(connection, kept, `${manifest.epoch}-${offset}`, encode({ ...event, offset })),
          );
          progress.offset = offset;
        }
      }
    });
  }

  async #copyLatest(session: Session, stream: Stream): Promise<void> {
    const { connection, js, kept } = session;
    const { feed } = stream;
    const { epoch } = stream.manifest;
    const progress = this.#progressOf(stream);
    const put = async (kind: string, value: object): Promise<unknown> =>
      js.publish(
        `${LATEST.prefix}.${epoch}.${kind}`,
        await wrap(connection, kept, `${epoch}-${kind}`, encode(value)),
      );
    let sent: unknown;
    let news = 0;
    const round = async (): Promise<void> => {
      const before = news;
      const [provisional, status] = [feed.latest.get("provisional"), stream.status()];
      const {
        header: { model: _, ...header },
        ...rest
      } = stream.manifest;
      if (provisional && provisional !== sent) {
        // The picture goes first, so that a relay never has the outlines without it.
        const preview = await stream.previewOf(provisional.t as number);
        if (preview) await put("preview", preview);
        await put("provisional", provisional.event);
        sent = provisional;
      }
      await put("state", { manifest: { ...rest, header }, status } satisfies State);
      progress.fresh = news !== before;
      await setTimeout(PAUSE_MS);
    };
    await this.#follow(session, stream, round, () => {
      news++;
      progress.fresh = true;
    });
  }

  #progressOf(stream: Stream): { offset: number; fresh: boolean } {
    if (!this.#progress.has(stream)) this.#progress.set(stream, { offset: 0, fresh: true });
    return this.#progress.get(stream) as { offset: number; fresh: boolean };
  }
}

/** Leaves only a state that says the stream is gone. */
async function forget({ js, manager, kept }: Session, epoch: string): Promise<void> {
  await js.publish(`${LATEST.prefix}.${epoch}.state`, encode({ bytes: encode({} satisfies State) }));
  await manager.streams.purge(EVENTS.stream, { filter: `${EVENTS.prefix}.${epoch}` });
  for (const kind of ["provisional", "preview"])
    await manager.streams.purge(LATEST.stream, { filter: `${LATEST.prefix}.${epoch}.${kind}` });
  for (const { name } of await kept.list()) if (name.startsWith(`${epoch}-`)) await kept.delete(name);
}

import { mkdir } from "node:fs/promises";
import { join } from "node:path";
import type { JsMsg } from "@nats-io/jetstream";
import { Subject } from "rxjs";
import { decode } from "../../../protocol/codec.js";
import { messageOf } from "../../../protocol/errors.js";
import { Bus, type Session } from "../../cluster/bus.js";
import type { NatsOptions } from "../../cluster/options.js";
import { unwrap } from "../../cluster/payloads.js";
import { LATEST, PUBLISH_FAILURES } from "../../cluster/resources.js";
import type { EncodedEvent } from "../../pipeline/steps.js";
import type { Logger } from "../../runtime/logger.js";
import {
  deleteFolder,
  FORMAT_VERSION,
  isDeleted,
  listFolders,
  readManifest,
} from "../../store/files/folder.js";
import type { ServerResources } from "../common/context.js";
import { type Catalogue, type Health, type ListedStream, listed } from "../streams/catalogue.js";
import { Store } from "../streams/store.js";
import { Mirror, PREFETCH, type Storage } from "./mirror.js";
import { type PublishedState, REFRESH_MS } from "./publisher.js";

/** A relay's streams: all that any server has published. */
export class Mirrors implements Catalogue {
  readonly added = new Subject<Mirror>();
  readonly #folder: string;
  readonly #logger: Logger;
  readonly #bus: Bus;
  readonly #storage: Storage;
  readonly #byEpoch = new Map<string, Mirror>();
  /** Where two streams have one name, the first is served. */
  readonly #byName = new Map<string, Mirror>();
  /** By epoch and kind: what came before its stream's state. */
  readonly #early = new Map<string, EncodedEvent>();
  /** By epoch: the timer that ends a server's report that it cannot publish a stream. */
  readonly #publishFailures = new Map<string, NodeJS.Timeout>();
  #timer?: NodeJS.Timeout;
  #receiving: Promise<unknown> = Promise.resolve();

  /** The copies go into a subfolder that no server takes for a stream, so that a relay can harm no experiment's data. */
  constructor({ data, logger, disk }: ServerResources, nats: NatsOptions) {
    this.#folder = join(data, "relay.cache");
    this.#logger = logger;
    this.#bus = new Bus(nats, logger);
    this.#storage = { store: new Store(), disk };
  }

  async load(): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    for (const folder of await listFolders(this.#folder)) {
      // A copy that cannot be opened is removed, and is then fetched from NATS again.
      const mirror = isDeleted(folder) ? undefined : await this.#openCopy(folder).catch(() => undefined);
      if (mirror) this.#add(mirror);
      else await deleteFolder(folder);
    }
    this.#bus.use((session) => this.#follow(session));
    await this.#bus.start();
    this.#timer = setInterval(() => {
      for (const mirror of this.all()) if (!mirror.feed.ended) mirror.announceStatus();
    }, REFRESH_MS).unref();
  }

  all(): Mirror[] {
    return [...this.#byName.values()];
  }

  list(): ListedStream[] {
    return this.all().map(listed);
  }

  find(name: string): Mirror | undefined {
    return this.#byName.get(name);
  }

  async health(): Promise<Health> {
    if (await this.#storage.disk.isLow()) return "disk_full";
    return this.#bus.session && this.#publishFailures.size === 0 ? "ok" : "failing";
  }

  async drain(): Promise<void> {}

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#bus.close();
    await this.#receiving.catch(() => {});
    await Promise.allSettled([...this.#byEpoch.values()].map((mirror) => mirror.close()));
    await this.#storage.store.close();
  }

  async #openCopy(folder: string): Promise<Mirror | undefined> {
    const manifest = await readManifest(folder);
    return manifest && Mirror.open(folder, manifest, this.#storage);
  }

  /** A server repeats its message while the failure lasts, and sends an empty one when it is over. */
  #notePublishFailure(epoch: string, message: string): void {
    clearTimeout(this.#publishFailures.get(epoch));
    this.#publishFailures.delete(epoch);
    if (message) {
      const lapse = setTimeout(() => this.#notePublishFailure(epoch, ""), 2 * REFRESH_MS).unref();
      this.#publishFailures.set(epoch, lapse);
    }
    const mirror = this.#byEpoch.get(epoch);
    if (!mirror) return;
    mirror.publishFailure = message || undefined;
    mirror.announceStatus();
  }

  async #follow(session: Session): Promise<void> {
    session.connection.subscribe(`${PUBLISH_FAILURES}.*`, {
      callback: (error, message) => {
        if (!error)
          this.#notePublishFailure(message.subject.slice(PUBLISH_FAILURES.length + 1), message.string());
      },
    });
    const { last_seq: lastStored } = (await session.manager.streams.info(LATEST.stream)).state;
    for (const mirror of this.#byEpoch.values()) this.#copy(mirror, session);
    const messages = await (await session.js.consumers.get(LATEST.stream)).consume({
      max_messages: PREFETCH,
    });
    for await (const message of messages) {
      if (session.connection.isClosed()) return;
      // A message that was stored after this connection began is fresh. An older one's age rests on two computers' clocks.
      const age = message.seq > lastStored ? 0 : Math.max(0, Date.now() - message.time.getTime());
      this.#receiving = this.#receive(message, age, session);
      await this.#receiving;
    }
  }

  #copy(mirror: Mirror, session: Session): void {
    mirror.follow(session).catch((error) => {
      if (session.connection.isClosed() || !this.#byEpoch.has(mirror.manifest.epoch)) return;
      this.#logger.error(
        { event: "mirror", stream: mirror.manifest.name },
        `copying "${mirror.manifest.name}" from NATS failed, and will be tried again: ${messageOf(error)}`,
      );
      return session.connection.close();
    });
  }

  async #receive({ subject, data }: JsMsg, age: number, session: Session): Promise<void> {
    const [epoch, kind] = subject.split(".").slice(-2);
    // A large payload lies in an object, which a newer one may have replaced meanwhile.
    const bytes = await unwrap(session.kept, data).catch(() => undefined);
    if (!bytes || !/^[0-9a-f]{1,64}$/.test(epoch)) return;
    let mirror = this.#byEpoch.get(epoch);
    if (kind !== "state") {
      const event = decode(bytes) as unknown as EncodedEvent;
      if (mirror) await mirror.show(event);
      else this.#early.set(`${epoch} ${kind}`, event);
      return;
    }

    const { manifest, status } = decode(bytes) as PublishedState;
    const early = ["preview", "provisional"].flatMap((one) => this.#early.get(`${epoch} ${one}`) ?? []);
    for (const { type } of early) this.#early.delete(`${epoch} ${type}`);
    if (!manifest || !status) return mirror && this.#remove(mirror);
    if (manifest.format !== FORMAT_VERSION || manifest.epoch !== epoch) return;
    if (!mirror) {
      mirror = await Mirror.open(join(this.#folder, epoch), manifest, this.#storage);
      this.#add(mirror);
      this.#copy(mirror, session);
    }
    for (const event of early) await mirror.show(event);
    await mirror.update(manifest, status, age);
  }

  #add(mirror: Mirror): void {
    const { name, epoch } = mirror.manifest;
    this.#byEpoch.set(epoch, mirror);
    if (this.#byName.has(name)) {
      this.#logger.warn(
        { event: "same_name", stream: name },
        `two streams are named "${name}", and only the first is served`,
      );
      return;
    }
    this.#byName.set(name, mirror);
    this.added.next(mirror);
  }

  async #remove(mirror: Mirror): Promise<void> {
    const { name, epoch } = mirror.manifest;
    const served = this.#byName.get(name) === mirror;
    this.#byEpoch.delete(epoch);
    if (served) this.#byName.delete(name);
    await mirror.delete();
    const namesake = [...this.#byEpoch.values()].find(({ manifest }) => manifest.name === name);
    if (served && namesake) this.#add(namesake);
  }
}

import { mkdir } from "node:fs/promises";
import { basename, join } from "node:path";
import type { JsMsg } from "@nats-io/jetstream";
import { Subject } from "rxjs";
import { decode } from "../../../protocol/codec.js";
import { messageOf } from "../../../protocol/errors.js";
import { Bus, type Session } from "../../cluster/bus.js";
import type { NatsOptions } from "../../cluster/options.js";
import { unwrap } from "../../cluster/payloads.js";
import { LATEST } from "../../cluster/resources.js";
import type { EncodedEvent } from "../../pipeline/steps.js";
import type { Logger } from "../../runtime/logger.js";
import {
  DELETED,
  deleteFolder,
  FORMAT_VERSION,
  listFolders,
  readManifest,
} from "../../store/files/folder.js";
import type { ServerResources } from "../common/context.js";
import type { Catalogue, Health } from "../streams/catalogue.js";
import { Store } from "../streams/store.js";
import { Mirror, type Storage } from "./mirror.js";
import { REFRESH_MS, type State } from "./publisher.js";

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
      const manifest = basename(folder).includes(DELETED)
        ? undefined
        : await readManifest(folder).catch(() => undefined);
      if (manifest) this.#add(await Mirror.open(folder, manifest, this.#storage));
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

  find(name: string): Mirror | undefined {
    return this.#byName.get(name);
  }

  async health(): Promise<Health> {
    if (await this.#storage.disk.isLow()) return "disk_full";
    return this.#bus.session ? "ok" : "failing";
  }

  async drain(): Promise<void> {}

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#bus.close();
    await this.#receiving.catch(() => {});
    await Promise.allSettled([...this.#byEpoch.values()].map((mirror) => mirror.close()));
    await this.#storage.store.close();
  }

  async #follow(session: Session): Promise<void> {
    for (const mirror of this.#byEpoch.values()) this.#copy(mirror, session);
    const messages = await (await session.js.consumers.get(LATEST.stream)).consume({ max_messages: 16 });
    for await (const message of messages) {
      if (session.connection.isClosed()) return;
      this.#receiving = this.#receive(message, session);
      await this.#receiving;
    }
  }

  #copy(mirror: Mirror, session: Session): void {
    mirror.follow(session).catch((error) => {
      if (session.connection.isClosed() || !this.#byEpoch.has(mirror.manifest.epoch)) return;
      this.#logger.error(
        { event: "mirror", stream: mirror.manifest.name },
        `copying "${mirror.manifest.name}" starts again: ${messageOf(error)}`,
      );
      return session.connection.close();
    });
  }

  async #receive({ subject, data, time }: JsMsg, session: Session): Promise<void> {
    const [epoch, kind] = subject.split(".").slice(-2);
    // A large one may have been replaced by a newer while it was read.
    const bytes = await unwrap(session.kept, data).catch(() => undefined);
    if (!bytes || !/^[0-9a-f]{1,64}$/.test(epoch)) return;
    let mirror = this.#byEpoch.get(epoch);
    if (kind !== "state") {
      const event = decode(bytes) as unknown as EncodedEvent;
      if (mirror) await mirror.show(event);
      else this.#early.set(`${epoch} ${kind}`, event);
      return;
    }

    const { manifest, status } = decode(bytes) as State;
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
    await mirror.update(manifest, status, time.getTime());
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

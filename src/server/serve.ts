import type { NatsOptions } from "../cluster/options.js";
import { type Config, checkConfig } from "../formats/config.js";
import { Workers } from "../pipeline/workers.js";
import { SerialQueue } from "../runtime/serial-queue.js";
import { listen } from "./listen.js";
import type { HostOptions, Server } from "./options.js";
import type { Membership } from "./relay/member.js";
import type { Catalogue } from "./streams/catalogue.js";
import { Registry } from "./streams/registry.js";
import { Store } from "./streams/store.js";

export interface ServerOptions extends HostOptions, Config {
  /** Hands segmentation to the workers on a NATS, and publishes the streams for its relays. */
  nats?: NatsOptions;
}

/**
 * Starts a server, and resumes the streams in its data folder.
 *
 * @example
 * const server = await serve({ data: "experiment", port: 0 });
 */
export async function serve(options: ServerOptions): Promise<Server> {
  checkConfig(options);
  return listen(options, ({ data, logger, limits, disk }) => {
    const workers = new Workers();
    const store = new Store();
    const services = { workers, store, disk, logger, suspectFrames: new SerialQueue() };
    const registry = new Registry(data, options, services, limits.streams);
    let cluster: Membership | undefined;
    const catalogue: Catalogue = {
      added: registry.added,
      all: () => registry.all(),
      list: () => registry.list(),
      find: (name) => registry.find(name),
      health: () => registry.health(),
      async load() {
        await registry.load();
        if (!options.nats) return;
        // The NATS client takes a while to load, and most servers do not need it.
        const { joinCluster } = await import("./relay/member.js");
        cluster = await joinCluster(options.nats, registry, workers, logger);
      },
      async drain(milliseconds) {
        const deadline = performance.now() + milliseconds;
        await registry.drain(milliseconds);
        await cluster?.drain(deadline - performance.now());
      },
      async close() {
        await cluster?.close();
        await registry.close();
        await Promise.all([workers.close(), store.close()]);
      },
    };
    return { catalogue, registry };
  });
}

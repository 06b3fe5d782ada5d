import type { NatsOptions } from "../cluster/options.js";
import { type Config, checkConfig } from "../formats/config.js";
import { Workers } from "../pipeline/workers.js";
import { SerialQueue } from "../runtime/serial-queue.js";
import { parseAlertUrl } from "./alerts/message.js";
import { Watchdog } from "./alerts/watchdog.js";
import { Webhook } from "./alerts/webhook.js";
import { listen } from "./listen.js";
import type { HostOptions, Server } from "./options.js";
import type { Membership } from "./relay/member.js";
import type { Catalogue } from "./streams/catalogue.js";
import { Registry } from "./streams/registry.js";
import { Store } from "./streams/store.js";

export interface ServerOptions extends HostOptions, Config {
  /** Hands segmentation to the workers on a NATS, and publishes the streams for its relays. */
  nats?: NatsOptions;
  /** A webhook to which the streams' alerts are posted. */
  alertUrl?: string;
}

/** How long a server that is stopping waits for its webhook. What is not delivered is posted at the next start. */
const LAST_POST_MS = 1000;

/**
 * Starts a server, and resumes the streams in its data folder.
 *
 * @example
 * const server = await serve({ data: "experiment", port: 0 });
 */
export async function serve(options: ServerOptions): Promise<Server> {
  checkConfig(options);
  const alertUrl = options.alertUrl === undefined ? undefined : parseAlertUrl(options.alertUrl);
  return listen(options, ({ data, logger, limits, disk }) => {
    const workers = new Workers();
    const store = new Store();
    const services = { workers, store, disk, logger, suspectFrames: new SerialQueue() };
    const registry = new Registry(data, options, services, limits.streams);
    const webhook = alertUrl && new Webhook(alertUrl, data, logger);
    const watchdog = new Watchdog(registry, services, webhook);
    let cluster: Membership | undefined;
    const catalogue: Catalogue = {
      added: registry.added,
      all: () => registry.all(),
      list: () => registry.list(),
      find: (name) => registry.find(name),
      health: () => registry.health(),
      async load() {
        await (webhook?.start(() => registry.load()) ?? registry.load());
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
        await Promise.all([cluster?.close(), watchdog.close(), webhook?.close(LAST_POST_MS)]);
        await registry.close();
        await Promise.all([workers.close(), store.close()]);
      },
    };
    return { catalogue, registry };
  });
}

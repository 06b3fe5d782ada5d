import { Bus } from "../../cluster/bus.js";
import type { NatsOptions } from "../../cluster/options.js";
import { QueueSegmenter } from "../../cluster/queue.js";
import type { Workers } from "../../pipeline/workers.js";
import type { Logger } from "../../runtime/logger.js";
import type { Registry } from "../streams/registry.js";
import { Publisher } from "./publisher.js";

/** A server's part in a cluster. */
export interface Membership {
  drain(milliseconds: number): Promise<void>;
  close(): Promise<void>;
}

/** From now on, workers segment for this server, and its streams are published for relays. */
export async function joinCluster(
  nats: NatsOptions,
  registry: Registry,
  workers: Workers,
  logger: Logger,
): Promise<Membership> {
  const bus = new Bus(nats, logger);
  const queue = new QueueSegmenter(bus, workers.local, logger);
  const publisher = new Publisher(bus, registry, logger);
  await bus.start();
  workers.segmenter = queue;
  return { drain: (milliseconds) => publisher.drain(milliseconds), close: () => bus.close() };
}

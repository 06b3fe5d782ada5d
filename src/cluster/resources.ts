import {
  AckPolicy,
  JetStreamApiCodes,
  type JetStreamClient,
  type JetStreamManager,
  RetentionPolicy,
} from "@nats-io/jetstream";
import { type ObjectStore, Objm, setSha256Backend } from "@nats-io/obj";
import { nanos } from "@nats-io/transport-node";

/** What cellwire keeps in NATS. `docs/reference/scaling.md` explains it. */
export const WORK = { stream: "CELLWIRE_WORK", subject: "cellwire.work", consumer: "workers" };
export const EVENTS = { stream: "CELLWIRE_EVENTS", prefix: "cellwire.events" };
export const LATEST = { stream: "CELLWIRE_LATEST", prefix: "cellwire.latest" };
/** Plain messages, by a stream's epoch, that say why its server cannot publish it. */
export const PUBLISH_FAILURES = "cellwire.failures";
export const HEARTBEATS = "cellwire.workers.alive";
/** A server that has just connected asks here for heartbeats at once. */
export const ROLL_CALL = "cellwire.workers.call";

/** A task goes to another worker when its own has been silent for this long. */
export const SILENCE_MS = 4000;
/** Tasks and pixels that a crash has left behind are removed after an hour. */
export const LEFTOVER_MS = 3_600_000;

export interface Buckets {
  /** Pixels and results, removed once used. */
  frames: ObjectStore;
  /** Models, and events that are too large for a message. */
  kept: ObjectStore;
}

// The default hashes in JavaScript, which costs more than segmenting the frame.
setSha256Backend("native");

function isAbsent(error: unknown): boolean {
  const codes: unknown[] = [JetStreamApiCodes.StreamNotFound, JetStreamApiCodes.ConsumerNotFound];
  return codes.includes((error as { code?: number }).code);
}

/** Creates the streams and buckets that are missing. Those that exist stay as their operator has set them. */
export async function ensureResources(
  js: JetStreamClient,
  { streams, consumers }: JetStreamManager,
): Promise<Buckets> {
  const unlessThere = (info: Promise<unknown>, add: () => Promise<unknown>): Promise<unknown> =>
    info.catch((error) => (isAbsent(error) ? add() : Promise.reject(error)));
  for (const config of [
    {
      name: WORK.stream,
      subjects: [WORK.subject],
      retention: RetentionPolicy.Workqueue,
      max_age: nanos(LEFTOVER_MS),
    },
    { name: EVENTS.stream, subjects: [`${EVENTS.prefix}.*`] },
    { name: LATEST.stream, subjects: [`${LATEST.prefix}.*.*`], max_msgs_per_subject: 1 },
  ])
    await unlessThere(streams.info(config.name), () => streams.add(config));
  await unlessThere(consumers.info(WORK.stream, WORK.consumer), () =>
    consumers.add(WORK.stream, {
      durable_name: WORK.consumer,
      ack_policy: AckPolicy.Explicit,
      ack_wait: nanos(SILENCE_MS),
      max_ack_pending: -1,
      // Each thread of each worker has one request waiting, and the default allows only 512.
      max_waiting: 10_000,
    }),
  );
  const objects = new Objm(js);
  return {
    frames: await objects.create("cellwire-frames", { ttl: nanos(LEFTOVER_MS) }),
    kept: await objects.create("cellwire-kept"),
  };
}

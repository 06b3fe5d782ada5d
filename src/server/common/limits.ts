/** The limits that a server puts on its clients. `docs/reference/operations.md` explains each. */
export interface Limits {
  message_bytes: number;
  streams: number;
  connections: number;
  /** How many HTTP requests may be answered at once. */
  requests: number;
  /** This applies to each connection. Twice as many may come in a burst. */
  messages_per_second: number;
  greeting_seconds: number;
  heartbeat_seconds: number;
  /** Intake pauses before the disk has less than this free, so that what is stored can still be tracked. */
  reserve_bytes: number;
}

/** These are round choices, not measurements. They stop a runaway client without getting in the way of ordinary use. */
export const DEFAULT_LIMITS: Limits = {
  message_bytes: 2 ** 30,
  streams: 10_000,
  connections: 4096,
  requests: 1024,
  messages_per_second: 5000,
  greeting_seconds: 30,
  heartbeat_seconds: 30,
  reserve_bytes: 2 ** 28,
};

/** A client that cannot send frames needs no large messages. 4 MiB is a choice that fits a long list of cursors. */
export const MAX_NON_PRODUCER_MESSAGE_BYTES = 2 ** 22;

/** What a server takes from its clients. `docs/operations.md` explains each. */
export interface Limits {
  message_bytes: number;
  streams: number;
  connections: number;
  /** HTTP requests that are being answered at once. */
  requests: number;
  /** For each connection. Twice as many may come in a burst. */
  messages_per_second: number;
  greeting_seconds: number;
  heartbeat_seconds: number;
  /** Intake pauses before the disk has less than this free, so that what is stored can still be tracked. */
  reserve_bytes: number;
}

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

/** For those who send no frames. */
export const SMALL_MESSAGE_BYTES = 2 ** 22;

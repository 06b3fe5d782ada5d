import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { messageOf } from "../../../protocol/errors.js";
import type { Body } from "../../../protocol/events.js";
import { decodeEvent } from "../../pipeline/steps.js";
import { Condition } from "../../runtime/condition.js";
import type { Logger } from "../../runtime/logger.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { writeDurably } from "../../store/files/durable.js";
import type { ServedStream } from "../streams/catalogue.js";
import { type Notice, requestFor } from "./message.js";

/** In the data folder: for each stream's epoch, the offset through which its alerts have been delivered. */
const SENT_FILE = "alerts-sent.json";

// The numbers below were chosen by hand.

/** Alerts that come within this time of each other share a message. */
const GATHER_MS = 2500;
/**
 * The wells of a plate are imaged in turn, so one fault reaches them over minutes. More of the same alert for a plate
 * waits for this long after the last message, and the wait doubles while it goes on.
 */
const MIN_HOLD_MS = 20_000;
const MAX_HOLD_MS = 300_000;
const TIMEOUT_MS = 10_000;
/** After a failure, the pause before the next attempt doubles from the first length up to the second. */
const MIN_RETRY_MS = 1000;
const MAX_RETRY_MS = 60_000;

/** `offset` is absent for an alert that could not be stored. */
type Pending = Notice & { epoch: string; offset?: number };

/** Posts the streams' alerts to a URL, at its own pace. What has not been delivered is posted after a restart. */
export class Webhook {
  readonly #url: URL;
  readonly #path: string;
  readonly #logger: Logger;
  #sent: Record<string, number> = {};
  /** Set until the streams are loaded, if the folder has never had a webhook. Their past alerts are then not posted. */
  #skipsHistory = false;
  #pending: Pending[] = [];
  /** By plate: the kinds of alert in its last message, when that was sent, and how long more of them wait. */
  readonly #lastMessages = new Map<string, { kinds: string[]; at: number; hold: number }>();
  readonly #added = new Condition();
  readonly #closing = new AbortController();
  #running?: Promise<void>;
  #request?: AbortController;

  constructor(url: URL, data: string, logger: Logger) {
    this.#url = url;
    this.#path = join(data, SENT_FILE);
    this.#logger = logger;
  }

  /** `loadStreams` must give each stream to `follow`. */
  async start(loadStreams: () => Promise<void>): Promise<void> {
    try {
      this.#sent = { ...JSON.parse(await readFile(this.#path, "utf8")) };
    } catch {
      this.#skipsHistory = true;
    }
    await loadStreams();
    this.#skipsHistory = false;
    await this.#save();
    this.#running = this.#run();
  }

  follow(stream: ServedStream): void {
    const { feed, manifest } = stream;
    if (this.#skipsHistory) this.#sent[manifest.epoch] = feed.head;
    let offset = this.#sent[manifest.epoch] ?? 0;
    const reads = new SerialQueue();
    const readNew = async (): Promise<void> => {
      while (offset < feed.head && !this.#closing.signal.aborted) {
        const { events, through } = await feed.eventsAfter(offset, { masks: false, types: ["alert"] });
        for (const { event, offset: own } of events) this.add(stream, decodeEvent(event), own);
        offset = through;
      }
    };
    // A read that fails is made up for at the next alert or the next start.
    const wake = (): unknown => reads.run(readNew).catch(() => {});
    feed.news.subscribe(({ type }) => type === "alert" && wake());
    wake();
  }

  add({ manifest: { name, epoch } }: ServedStream, alert: Body<"alert">, offset?: number): void {
    this.#pending.push({ ...alert, stream: name, epoch, offset });
    this.#added.notify();
  }

  /** Makes one last attempt at what is pending, for at most this long. */
  async close(milliseconds: number): Promise<void> {
    this.#closing.abort();
    this.#added.notify();
    await Promise.race([this.#running, setTimeout(milliseconds, undefined, { ref: false })]);
    this.#request?.abort();
    await this.#running;
  }

  async #run(): Promise<void> {
    const { signal } = this.#closing;
    const pause = (milliseconds: number): Promise<void> =>
      setTimeout(milliseconds, undefined, { signal, ref: false }).catch(() => {});
    for (let failures = 0, isLast = false; !isLast; ) {
      await this.#added.until(() => signal.aborted || this.#pending.length > 0);
      await pause(failures ? Math.min(MAX_RETRY_MS, MIN_RETRY_MS * 2 ** (failures - 1)) : GATHER_MS);
      isLast = signal.aborted;
      const due = isLast ? this.#pending.slice() : this.#due();
      if (due.length === 0) continue;
      try {
        await this.#post(due);
        if (failures)
          this.#logger.warn({ event: "webhook_works" }, "alerts are reaching the alert URL again");
        failures = 0;
        await this.#noteDelivered(due);
      } catch (error) {
        isLast = signal.aborted;
        const cause = messageOf((error as Error).cause ?? error);
        if (failures++ === 0)
          this.#logger.error(
            { event: "webhook_failed" },
            `alerts cannot be posted, and will be tried again: ${cause}`,
          );
      }
    }
  }

  /** All pending alerts of the plates that have a new kind of alert, or have waited long enough. */
  #due(): Pending[] {
    const plates = new Set<string>();
    for (const notice of this.#pending) {
      const last = this.#lastMessages.get(plateOf(notice));
      if (!last?.kinds.includes(kindOf(notice)) || performance.now() > last.at + last.hold)
        plates.add(plateOf(notice));
    }
    return this.#pending.filter((notice) => plates.has(plateOf(notice)));
  }

  async #post(notices: Notice[]): Promise<void> {
    const { url, headers, body } = requestFor(this.#url, notices);
    // A redirect would turn the POST into a GET, and lose the alert.
    const options = { method: "POST", headers, body, redirect: "manual" } as const;
    this.#request = new AbortController();
    const request = this.#request;
    const timer = globalThis.setTimeout(
      () => request.abort(new Error("the alert URL does not answer")),
      TIMEOUT_MS,
    );
    const response = await fetch(url, { ...options, signal: request.signal }).finally(() =>
      clearTimeout(timer),
    );
    await response.body?.cancel();
    if (!response.ok) throw new Error(`the alert URL answered with HTTP status ${response.status}`);
  }

  async #noteDelivered(notices: Pending[]): Promise<void> {
    const delivered = new Set(notices);
    this.#pending = this.#pending.filter((notice) => !delivered.has(notice));
    for (const plate of new Set(notices.map(plateOf))) {
      const kinds = notices.filter((notice) => plateOf(notice) === plate).map(kindOf);
      const last = this.#lastMessages.get(plate);
      const at = performance.now();
      const goesOn = last && at < last.at + 2 * last.hold && kinds.every((kind) => last.kinds.includes(kind));
      this.#lastMessages.set(plate, {
        kinds,
        at,
        hold: goesOn ? Math.min(MAX_HOLD_MS, 2 * last.hold) : MIN_HOLD_MS,
      });
    }
    for (const { epoch, offset } of notices) if (offset) this.#sent[epoch] = offset;
    await this.#save();
  }

  /** Where this fails, some alerts are posted again after a restart. That is no reason to stop. */
  #save(): Promise<void> {
    return writeDurably(this.#path, JSON.stringify(this.#sent)).catch(() => {});
  }
}

/** The streams of a plate share their name up to its last slash. */
function plateOf({ stream }: Notice): string {
  return stream.replace(/\/[^/]*$/, "/");
}

function kindOf({ code, active }: Notice): string {
  return `${code} ${active}`;
}

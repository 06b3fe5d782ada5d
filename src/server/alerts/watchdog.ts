import type { Body, Warning } from "../../../protocol/events.js";
import { now } from "../../core/instant.js";
import { decodeEvent } from "../../pipeline/steps.js";
import { changesAlerts } from "../../store/db/alerts.js";
import type { Registry } from "../streams/registry.js";
import type { Services } from "../streams/services.js";
import type { Stream } from "../streams/stream.js";
import { DiskForecast } from "./disk-forecast.js";
import { findProblems, isPaused, WATCHED_ALERTS } from "./problems.js";
import type { Webhook } from "./webhook.js";

const CHECK_MS = 1000;
/** A failure must last for this many checks, since the server recovers from most by itself. */
const MIN_FAILED_CHECKS = 10;

/** Looks at every stream each second, begins and ends its alerts, and logs them. */
export class Watchdog {
  readonly #registry: Registry;
  readonly #services: Services;
  readonly #webhook?: Webhook;
  readonly #forecast = new DiskForecast();
  readonly #failedChecks = new WeakMap<Stream, number>();
  /** The codes of alerts that could not be stored, and have been reported all the same. */
  readonly #unstored = new WeakMap<Stream, Set<string>>();
  readonly #timer: NodeJS.Timeout;
  #checking?: Promise<void>;

  /** Make it before the registry is loaded. */
  constructor(registry: Registry, services: Services, webhook?: Webhook) {
    this.#registry = registry;
    this.#services = services;
    this.#webhook = webhook;
    registry.added.subscribe((stream) => {
      webhook?.follow(stream);
      stream.feed.news.subscribe(({ type, event }) => {
        if (type === "alert") this.#log(stream, decodeEvent(event));
      });
    });
    this.#timer = setInterval(() => {
      this.#checking ??= this.#checkAll().finally(() => {
        this.#checking = undefined;
      });
    }, CHECK_MS).unref();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#checking;
  }

  async #checkAll(): Promise<void> {
    const diskProblem = this.#forecast.update(await this.#services.disk.room(), performance.now() / 1000);
    const running = this.#registry.all().filter(({ feed, isStopped }) => !feed.ended && !isStopped);
    await Promise.all(running.map((stream) => this.#check(stream, diskProblem)));
  }

  async #check(stream: Stream, diskProblem?: string): Promise<void> {
    const { feed, frames } = stream;
    const present = now();
    const found = findProblems(stream, present, diskProblem);
    const hasFailed = ({ code }: Warning): boolean => code === "failed";
    const failedChecks = found.some(hasFailed) ? (this.#failedChecks.get(stream) ?? 0) + 1 : 0;
    this.#failedChecks.set(stream, failedChecks);
    const lasts = failedChecks >= MIN_FAILED_CHECKS || feed.summary.alerts.some(hasFailed);
    const problems = found.filter((problem) => lasts || !hasFailed(problem));
    const endings = isPaused(stream, present)
      ? { stalled: "The microscope has announced a pause." }
      : undefined;
    const update = { codes: WATCHED_ALERTS, problems, t: frames.lastT ?? null, endings };
    if (!changesAlerts(update, feed.summary.alerts)) return;
    try {
      await feed.write(() => this.#services.store.logs.run("updateAlerts", stream.location, update));
      this.#unstored.delete(stream);
      stream.announceStatus();
    } catch {
      this.#reportUnstored(stream, problems);
    }
  }

  /** A log that cannot be written is when an alert matters most. It is stored at a later check, if that succeeds. */
  #reportUnstored(stream: Stream, problems: Warning[]): void {
    const reported =
      this.#unstored.get(stream) ?? new Set(stream.feed.summary.alerts.map(({ code }) => code));
    this.#unstored.set(stream, reported);
    for (const problem of problems.filter(({ code }) => !reported.has(code))) {
      reported.add(problem.code);
      const alert = {
        type: "alert",
        ...problem,
        active: true,
        t: stream.frames.lastT ?? null,
        time: now().unix,
      } as const;
      this.#log(stream, alert);
      this.#webhook?.add(stream, alert);
    }
  }

  #log({ manifest: { name } }: Stream, { code, active, message }: Body<"alert">): void {
    const line = `${active ? "alert" : "alert over"} for "${name}": ${message}`;
    this.#services.logger.warn({ event: "alert", stream: name, code, active }, line);
  }
}

import { createHash, randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { deserialize, serialize } from "node:v8";
import { createInbox } from "@nats-io/transport-node";
import { messageOf } from "../../protocol/errors.js";
import type { Warning } from "../../protocol/events.js";
import type { Header } from "../core/header.js";
import { VERSION } from "../core/version.js";
import { locateModel } from "../model/bioimage.js";
import type { FrameSource } from "../pipeline/frame-source.js";
import type { ResultOf, Segmenter, StatelessTask } from "../pipeline/segmenter.js";
import type { TileContext } from "../pipeline/segmenting.js";
import { Condition } from "../runtime/condition.js";
import type { Logger } from "../runtime/logger.js";
import type { Bus, Session } from "./bus.js";
import { putObject, unwrap } from "./payloads.js";
import { HEARTBEATS, LEFTOVER_MS, ROLL_CALL, SILENCE_MS, WORK } from "./resources.js";
import {
  HEARTBEAT_MS,
  type Heartbeat,
  type Load,
  type Outcome,
  type ShippedModel,
  type Task,
} from "./tasks.js";

/** Tasks in the queue for each of the workers' threads, so that none waits for the next. */
const DEPTH = 2;
const FAILURE_SHOWN_MS = 60_000;

/** Hands segmentation to workers. What they cannot do, for whatever reason, is done here. */
export class QueueSegmenter implements Segmenter {
  readonly #bus: Bus;
  readonly #local: Segmenter;
  readonly #logger: Logger;
  readonly #workers = new Map<string, Heartbeat & { heard: number }>();
  readonly #changed = new Condition();
  /** Ends each task that is out, with its outcome or without. */
  readonly #out = new Set<(outcome?: Outcome) => void>();
  /** Objects that could not be removed while NATS was away. */
  readonly #litter = new Set<string>();
  readonly #models = new WeakMap<Session, Map<string, Promise<ShippedModel>>>();
  #sending = 0;
  #threads?: number;
  #failure?: { message: string; at: number };

  constructor(bus: Bus, local: Segmenter, logger: Logger) {
    this.#bus = bus;
    this.#local = local;
    this.#logger = logger;
    bus.use((session) => this.#watch(session));
  }

  get concurrency(): number {
    return this.#threads || this.#local.concurrency;
  }

  get warning(): Warning | undefined {
    if (!this.#threads)
      return {
        code: "no_workers",
        message: "No worker is alive, so this server segments the frames itself.",
      };
    if (!this.#failure || Date.now() - this.#failure.at > FAILURE_SHOWN_MS) return undefined;
    return {
      code: "worker_failed",
      message: `This server has done a task that the workers could not: ${this.#failure.message}`,
    };
  }

  async run<Name extends StatelessTask>(
    name: Name,
    source: FrameSource,
    header: Header,
    calibration: TileContext,
  ): Promise<ResultOf<Name>> {
    const mustWait = (): boolean => Boolean(this.#threads) && this.#sending >= DEPTH * this.concurrency;
    while (mustWait()) await this.#changed.until(() => !mustWait());
    const { session } = this.#bus;
    if (session && this.#threads) {
      this.#sending++;
      const outcome = await this.#send(session, name, source, header, calibration).catch((error) => ({
        failure: messageOf(error),
      }));
      this.#sending--;
      this.#changed.notify();
      if (outcome && "result" in outcome) return outcome.result as ResultOf<Name>;
      if (outcome && !session.connection.isClosed()) this.#noteFailure(outcome.failure);
    }
    return this.#local.run(name, source, header, calibration);
  }

  async #send(
    session: Session,
    name: StatelessTask,
    source: FrameSource,
    { model, ...header }: Header,
    calibration: TileContext,
  ): Promise<Outcome | undefined> {
    const { connection, js, manager, frames } = session;
    const task: Task = {
      version: VERSION,
      name,
      load: randomUUID(),
      reply: createInbox("cellwire.results"),
    };
    let end: (outcome?: Outcome) => void = () => {};
    const ended = new Promise<Outcome | undefined>((resolve) => {
      end = resolve;
    });
    this.#out.add(end);
    const replies = connection.subscribe(task.reply, {
      callback: (_, { data }) =>
        void unwrap(frames, data, true)
          .then(deserialize)
          .then(end, (error) => end({ failure: messageOf(error) })),
    });
    const timer = setTimeout(end, LEFTOVER_MS, { failure: "no worker answered" }).unref();
    const queued = (async () => {
      const frame = "path" in source ? await readFile(source.path) : source.bytes;
      const load: Load = {
        frame,
        header,
        calibration,
        model: model && (await this.#ship(session, model.path)),
      };
      await putObject(frames, task.load, serialize(load));
      return js.publish(WORK.subject, serialize(task));
    })();
    queued.catch((error) => end({ failure: messageOf(error) }));

    const outcome = await ended;
    clearTimeout(timer);
    this.#out.delete(end);
    replies.unsubscribe();
    queued
      .then(
        ({ seq }) =>
          outcome !== undefined || manager.streams.deleteMessage(WORK.stream, seq, false).catch(() => false),
      )
      .finally(() => frames.delete(task.load))
      .catch(() => this.#litter.add(task.load));
    return outcome;
  }

  /** Puts a model's weights where workers find them, once for each session. */
  #ship(session: Session, path: string): Promise<ShippedModel> {
    const shipped = this.#models.get(session) ?? new Map<string, Promise<ShippedModel>>();
    const put = async (): Promise<ShippedModel> => {
      const { weights, description } = locateModel(path);
      const bytes = await readFile(weights);
      const sha256 = createHash("sha256").update(bytes).digest("hex");
      if (!(await session.kept.info(`model-${sha256}`))?.size)
        await putObject(session.kept, `model-${sha256}`, bytes);
      return { sha256, description };
    };
    const model = shipped.get(path) ?? put();
    this.#models.set(session, shipped.set(path, model));
    model.catch(() => shipped.delete(path));
    return model;
  }

  async #watch({ connection, frames }: Session): Promise<void> {
    const heartbeats = connection.subscribe(HEARTBEATS);
    connection.publish(ROLL_CALL);
    const timer = setInterval(() => this.#count(), HEARTBEAT_MS);
    for (const name of this.#litter)
      frames
        .delete(name)
        .finally(() => this.#litter.delete(name))
        .catch(() => {});
    try {
      for await (const message of heartbeats) {
        const heartbeat = message.json<Heartbeat>();
        if (heartbeat.version === VERSION)
          this.#workers.set(heartbeat.id, { ...heartbeat, heard: performance.now() });
        else this.#noteFailure(`a worker runs version ${heartbeat.version}, and this server ${VERSION}`);
        this.#count();
      }
    } finally {
      clearInterval(timer);
      this.#workers.clear();
      this.#count();
    }
  }

  #count(): void {
    for (const [id, { heard, threads }] of this.#workers)
      if (threads === 0 || performance.now() - heard > SILENCE_MS) this.#workers.delete(id);
    const threads = [...this.#workers.values()].reduce((sum, worker) => sum + worker.threads, 0);
    if (threads === this.#threads) return;
    const fields = { event: "workers", workers: this.#workers.size, threads };
    if (threads === 0)
      this.#logger.warn(fields, "no worker is alive, so this server segments the frames itself");
    else
      this.#logger[this.#threads === 0 ? "warn" : "info"](
        fields,
        `workers are segmenting, on ${threads} threads`,
      );
    this.#threads = threads;
    if (threads === 0) for (const end of this.#out) end();
    this.#changed.notify();
  }

  #noteFailure(message: string): void {
    if (message !== this.#failure?.message)
      this.#logger.warn(
        { event: "worker_failed" },
        `the workers could not do a task, so this server does: ${message}`,
      );
    this.#failure = { message, at: Date.now() };
  }
}

import { createHash, randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import { deserialize, serialize } from "node:v8";
import { createInbox } from "@nats-io/transport-node";
import { encode } from "../../protocol/codec.js";
import { messageOf } from "../../protocol/errors.js";
import type { Warning } from "../../protocol/events.js";
import type { Header } from "../core/header.js";
import { VERSION } from "../core/version.js";
import { locateModel } from "../model/bioimage.js";
import type { FrameSource } from "../pipeline/frame-source.js";
import type { ResultOf, Segmenter, StatelessTask } from "../pipeline/segmenter.js";
import type { TaskContext } from "../pipeline/segmenting.js";
import { Condition } from "../runtime/condition.js";
import type { Logger } from "../runtime/logger.js";
import type { Bus, Session } from "./bus.js";
import { putObject, unwrap } from "./payloads.js";
import { HEARTBEATS, LEFTOVER_MS, ROLL_CALL, SILENCE_MS, WORK } from "./resources.js";
import {
  HEARTBEAT_MS,
  type Heartbeat,
  type Outcome,
  type SharedModel,
  type Task,
  type TaskInput,
} from "./tasks.js";

/** Tasks in the queue for each of the workers' threads, so that none waits for the next. */
const TASKS_PER_THREAD = 2;
/** How long the status warns after a task that the workers could not do. */
const FAILURE_SHOWN_MS = 60_000;

/** Hands segmentation to workers. What they cannot do, for whatever reason, is done here. */
export class QueueSegmenter implements Segmenter {
  readonly #bus: Bus;
  readonly #local: Segmenter;
  readonly #logger: Logger;
  readonly #workers = new Map<string, Heartbeat & { heard: number }>();
  readonly #changed = new Condition();
  /** For each task that the workers have, the function that ends the wait for it. */
  readonly #unanswered = new Set<(outcome?: Outcome) => void>();
  /** Objects that could not be removed while NATS was away. */
  readonly #leftovers = new Set<string>();
  readonly #models = new WeakMap<Session, Map<string, Promise<SharedModel>>>();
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
    if (!this.#failure || performance.now() - this.#failure.at > FAILURE_SHOWN_MS) return undefined;
    return {
      code: "worker_failed",
      message: `A task failed on the workers, so this server did it instead: ${this.#failure.message}`,
    };
  }

  async run<Name extends StatelessTask>(
    name: Name,
    source: FrameSource,
    header: Header,
    calibration: TaskContext,
  ): Promise<ResultOf<Name>> {
    const mustWait = (): boolean =>
      Boolean(this.#threads) && this.#sending >= TASKS_PER_THREAD * this.concurrency;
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
    calibration: TaskContext,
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
    this.#unanswered.add(end);
    const replies = connection.subscribe(task.reply, {
      callback: (_, { data }) =>
        void unwrap(frames, data, true)
          .then(deserialize)
          .then(end, (error) => end({ failure: messageOf(error) })),
    });
    const timer = setTimeout(end, LEFTOVER_MS, { failure: "no worker answered" }).unref();
    const queued = (async () => {
      const frame =
        "path" in source
          ? await readFile(source.path)
          : "bytes" in source
            ? source.bytes
            : encode(source.frame);
      const load: TaskInput = {
        frame,
        header,
        calibration,
        model: model && { ...(await this.#shareModel(session, model.path)), outputs: model.outputs },
      };
      await putObject(frames, task.load, serialize(load));
      return js.publish(WORK.subject, serialize(task));
    })();
    queued.catch((error) => end({ failure: messageOf(error) }));

    const outcome = await ended;
    clearTimeout(timer);
    this.#unanswered.delete(end);
    replies.unsubscribe();
    queued
      .then(async ({ seq }) => {
        // A task that was given up is taken out of the queue, so that no worker does it in vain.
        if (outcome === undefined)
          await manager.streams.deleteMessage(WORK.stream, seq, false).catch(() => {});
      })
      .finally(() => frames.delete(task.load))
      .catch(() => this.#leftovers.add(task.load));
    return outcome;
  }

  /** Puts a model's weights where workers find them, once for each session. */
  #shareModel(session: Session, path: string): Promise<SharedModel> {
    const shared = this.#models.get(session) ?? new Map<string, Promise<SharedModel>>();
    const put = async (): Promise<SharedModel> => {
      const { weights, description } = locateModel(path);
      const bytes = await readFile(weights);
      const sha256 = createHash("sha256").update(bytes).digest("hex");
      if (!(await session.kept.info(`model-${sha256}`))?.size)
        await putObject(session.kept, `model-${sha256}`, bytes);
      return { sha256, description };
    };
    const model = shared.get(path) ?? put();
    this.#models.set(session, shared.set(path, model));
    model.catch(() => shared.delete(path));
    return model;
  }

  async #watch({ connection, frames }: Session): Promise<void> {
    const heartbeats = connection.subscribe(HEARTBEATS);
    connection.publish(ROLL_CALL);
    const timer = setInterval(() => this.#count(), HEARTBEAT_MS);
    for (const name of this.#leftovers)
      frames
        .delete(name)
        .finally(() => this.#leftovers.delete(name))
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
    if (threads === 0) for (const end of this.#unanswered) end();
    this.#changed.notify();
  }

  #noteFailure(message: string): void {
    if (message !== this.#failure?.message)
      this.#logger.warn(
        { event: "worker_failed" },
        `a task failed on the workers, so this server does it instead: ${message}`,
      );
    this.#failure = { message, at: performance.now() };
  }
}

import { createHash, randomUUID } from "node:crypto";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import type { JsMsg } from "@nats-io/jetstream";
import { messageOf } from "../../protocol/errors.js";
import { VERSION } from "../core/version.js";
import { STATELESS_TASK_NAMES } from "../pipeline/segmenter.js";
import type { PipelineTasks } from "../pipeline/worker.js";
import type { Logger } from "../runtime/logger.js";
import { Threads } from "../runtime/threads.js";
import { Bus, type Session } from "./bus.js";
import type { NatsOptions } from "./options.js";
import { getObject, wrap } from "./payloads.js";
import { HEARTBEATS, ROLL_CALL, WORK } from "./resources.js";
import { HEARTBEAT_MS, type Heartbeat, type Outcome, type Task, type TaskInput } from "./tasks.js";

/** A task that has been given out this often may be what kills workers, and goes back to its server. */
const MAX_DELIVERIES = 3;
/** How long one request for a task waits. It is the shortest that the client allows, so that a worker stops soon. */
const PULL_MS = 1000;

export interface WorkerOptions {
  nats: NatsOptions;
  threads: number;
  /** Where a model runs. */
  provider?: string;
  logger: Logger;
}

/** Takes tasks from the queue. It keeps nothing but the weights of the models that it has met. */
export class Worker {
  readonly #options: WorkerOptions;
  readonly #bus: Bus;
  readonly #threads: Threads<PipelineTasks>;
  readonly #id = randomUUID();
  readonly #weights = new Map<string, Promise<string>>();
  #folder?: Promise<string>;
  #pulling: Promise<unknown> = Promise.resolve();
  #leaving = false;

  static async start(options: WorkerOptions): Promise<Worker> {
    const worker = new Worker(options);
    await worker.#bus.start().catch((error) => worker.close().then(() => Promise.reject(error)));
    return worker;
  }

  private constructor(options: WorkerOptions) {
    this.#options = options;
    this.#bus = new Bus(options.nats, options.logger);
    this.#threads = new Threads("#worker", options.threads);
    this.#bus.use((session) => this.#serve(session));
  }

  /** Finishes the tasks in hand first. */
  async close(): Promise<void> {
    this.#leaving = true;
    await this.#pulling.catch(() => {});
    await this.#bus.close();
    await this.#threads.finish();
    if (this.#folder) await rm(await this.#folder, { recursive: true, force: true, maxRetries: 3 });
  }

  #serve(session: Session): Promise<unknown> {
    const { connection, js } = session;
    const beat = (threads = this.#options.threads): void => {
      if (!connection.isClosed())
        connection.publish(
          HEARTBEATS,
          JSON.stringify({ id: this.#id, version: VERSION, threads } satisfies Heartbeat),
        );
    };
    const pull = async (): Promise<void> => {
      const consumer = await js.consumers.get(WORK.stream, WORK.consumer);
      while (!this.#leaving && !connection.isClosed()) {
        const message = await consumer.next({ expires: PULL_MS });
        if (message) await this.#handle(session, message);
      }
    };
    connection.subscribe(ROLL_CALL, { callback: () => beat() });
    const timer = setInterval(beat, HEARTBEAT_MS);
    beat();
    // One more than the threads, so that pixels arrive while others are worked on.
    const pulling = Promise.all(Array.from({ length: this.#options.threads + 1 }, pull));
    this.#pulling = Promise.race([pulling, connection.closed()])
      .finally(() => clearInterval(timer))
      .then(() => {
        beat(0);
        return connection.flush();
      });
    return this.#pulling;
  }

  async #handle(session: Session, message: JsMsg): Promise<void> {
    const { connection, frames } = session;
    let task: Task;
    try {
      task = deserialize(message.data);
    } catch {
      return message.term();
    }
    const timer = setInterval(() => connection.isClosed() || message.working(), HEARTBEAT_MS);
    try {
      this.#options.logger.info({ event: "task", delivery: message.info.deliveryCount }, "a task is taken");
      const outcome: Outcome = await this.#work(session, task, message.info.deliveryCount).then(
        (result) => ({ result }),
        (error) => ({ failure: messageOf(error) }),
      );
      if ("failure" in outcome)
        this.#options.logger.warn(
          { event: "failed" },
          `a task failed, and goes back to its server: ${outcome.failure}`,
        );
      // A large result cannot be stored while NATS is full. The server is told so, and does the task itself.
      const reply = await wrap(connection, frames, randomUUID(), serialize(outcome)).catch((error) =>
        wrap(connection, frames, randomUUID(), serialize({ failure: messageOf(error) } satisfies Outcome)),
      );
      connection.publish(task.reply, reply);
      message.ack();
    } finally {
      clearInterval(timer);
    }
  }

  async #work(session: Session, { version, name, load }: Task, delivery: number): Promise<unknown> {
    if (version !== VERSION || !STATELESS_TASK_NAMES.includes(name))
      throw new Error(`a worker runs version ${VERSION}, and the server ${version}`);
    if (delivery > MAX_DELIVERIES)
      throw new Error(`${MAX_DELIVERIES} workers stopped while working on this task`);
    const { frame, header, model, calibration }: TaskInput = deserialize(
      await getObject(session.frames, load),
    );
    const own = model && {
      path: await this.#weightsOf(session, model.sha256),
      provider: this.#options.provider,
      description: model.description,
      outputs: model.outputs,
      dimensions: header.dimensions,
    };
    return this.#threads.run(name, { bytes: new Uint8Array(frame) }, { ...header, model: own }, calibration);
  }

  /** The path of a model's weights, which are fetched once. */
  #weightsOf({ kept }: Session, sha256: string): Promise<string> {
    const fetch = async (): Promise<string> => {
      const bytes = await getObject(kept, `model-${sha256}`);
      const found = createHash("sha256").update(bytes).digest("hex");
      if (found !== sha256) throw new Error("the model in NATS does not match its checksum");
      this.#folder ??= mkdtemp(join(tmpdir(), "cellwire-worker-"));
      const path = join(await this.#folder, `${found}.onnx`);
      await writeFile(path, bytes);
      return path;
    };
    const weights = this.#weights.get(sha256) ?? fetch();
    this.#weights.set(sha256, weights);
    weights.catch(() => this.#weights.delete(sha256));
    return weights;
  }
}

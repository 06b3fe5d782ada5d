import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { move, Piscina, transferableSymbol, valueSymbol } from "piscina";
import { asCellwireError, CellwireError, type ErrorCode, messageOf } from "../../protocol/errors.js";
import { causedBy, systemCodeOf } from "./system-errors.js";

// biome-ignore lint/suspicious/noExplicitAny: any function may be a task
type Tasks = Record<string, (...args: any[]) => unknown>;
type Call = { task: string; args: unknown[] };
type Outcome = { value: unknown } | { code: ErrorCode; message: string; systemCode: string };

/** Is told of each task that throws, with the task's arguments. */
type FailureListener = (error: CellwireError, args: unknown[]) => void;

/** How long `finish` waits for the tasks that have begun. Chosen to be longer than a frame or a tile takes. */
const MAX_FINISH_MS = 15_000;

/** Runs the tasks of a worker module on a pool of threads. A thread that dies is replaced. */
export class Threads<T extends Tasks> {
  readonly #pool: Piscina<Call, Outcome>;
  readonly #onFailure?: FailureListener;
  #finished?: Promise<void>;

  /** `module` is a subpath import of the package. Tasks on a single thread run in order, and may keep state. */
  constructor(module: string, count: number, onFailure?: FailureListener) {
    this.#onFailure = onFailure;
    const { resolve } = createRequire(import.meta.url);
    this.#pool = new Piscina({
      filename: resolve("#thread-entry"),
      workerData: { module: pathToFileURL(resolve(module)).href },
      minThreads: count,
      maxThreads: count,
      atomics: "disabled",
      recordTiming: false,
      closeTimeout: MAX_FINISH_MS,
    });
    // A thread's crash also rejects the task that it was running, which is where it is handled.
    this.#pool.on("error", () => {});
  }

  /** Typed arrays among the arguments and in the result are moved to the other thread, not copied. */
  async run<K extends keyof T & string>(
    task: K,
    ...args: Parameters<T[K]>
  ): Promise<Awaited<ReturnType<T[K]>>> {
    const outcome = await this.#pool.run({ task, args }, { transferList: buffersIn(args) }).catch((error) => {
      throw new CellwireError("unavailable", `a worker thread stopped: ${messageOf(error)}`);
    });
    if ("value" in outcome) return outcome.value as Awaited<ReturnType<T[K]>>;
    const error = causedBy({ code: outcome.systemCode }, new CellwireError(outcome.code, outcome.message));
    this.#onFailure?.(error, args);
    throw error;
  }

  close(): Promise<void> {
    return this.#pool.destroy();
  }

  /** Like `close`, but lets running tasks end first. Stopping a thread inside ONNX Runtime aborts the whole process. */
  async finish(): Promise<void> {
    this.#finished ??= this.#pool.close({ force: true });
    await this.#finished;
  }
}

/** The default export of a worker module. */
export function serveTasks(tasks: Tasks): (call: Call) => Promise<unknown> {
  return async ({ task, args }) => {
    try {
      const value = await tasks[task](...args);
      return move({ [transferableSymbol]: buffersIn(value), [valueSymbol]: { value } });
    } catch (error) {
      const { code, message } = asCellwireError(error);
      return { code, message, systemCode: systemCodeOf(error) };
    }
  };
}

/** The buffers that can be moved. A view of part of a buffer is copied instead, since others may use the rest. */
function buffersIn(value: unknown): ArrayBuffer[] {
  const buffers = new Set<ArrayBuffer>();
  const visit = (part: unknown): void => {
    if (!ArrayBuffer.isView(part)) {
      if (typeof part === "object" && part !== null) Object.values(part).forEach(visit);
    } else if (
      part.buffer instanceof ArrayBuffer &&
      part.byteLength > 0 &&
      part.byteLength === part.buffer.byteLength
    ) {
      buffers.add(part.buffer);
    }
  };
  visit(value);
  return [...buffers];
}

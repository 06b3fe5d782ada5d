import { createRequire } from "node:module";
import { move, Piscina, transferableSymbol, valueSymbol } from "piscina";
import { asCellwireError, CellwireError, type ErrorCode, messageOf } from "../../protocol/errors.js";

// biome-ignore lint/suspicious/noExplicitAny: any function may be a task
type Tasks = Record<string, (...args: any[]) => unknown>;
type Call = { task: string; args: unknown[] };
type Outcome = { value: unknown } | { code: ErrorCode; message: string };

/** Runs the tasks of a worker module on a pool of threads. A thread that dies is replaced. */
export class Threads<T extends Tasks> {
  readonly #pool: Piscina<Call, Outcome>;

  /** `module` is a subpath import of the package. Tasks on a single thread run in order, and may keep state. */
  constructor(module: string, count: number) {
    this.#pool = new Piscina({
      filename: createRequire(import.meta.url).resolve(module),
      minThreads: count,
      maxThreads: count,
      atomics: "disabled",
      recordTiming: false,
    });
    // A death is reported to the task that it interrupts.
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
    if ("code" in outcome) throw new CellwireError(outcome.code, outcome.message);
    return outcome.value as Awaited<ReturnType<T[K]>>;
  }

  close(): Promise<void> {
    return this.#pool.destroy();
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
      return { code, message };
    }
  };
}

/** A view of part of a buffer is left to be copied, since the rest is not ours to give away. */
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

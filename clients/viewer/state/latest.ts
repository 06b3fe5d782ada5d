import { effect, type ReadonlySignal, signal } from "@preact/signals";
import { useEffect, useMemo } from "preact/hooks";
import { CellwireError } from "../../typescript/index.js";
import { connection } from "./connection.js";

/** The pause before a failed request is tried again. Chosen so that a server in trouble is not flooded. */
const RETRY_MS = 1500;

export interface Latest<T> {
  value: ReadonlySignal<T | undefined>;
  error: ReadonlySignal<Error | undefined>;
  stop(): void;
}

/**
 * Keeps the newest answer to a request that depends on signals. `plan` reads them, and returns the request or nothing.
 * One request is under way at a time, and only the last plan is carried out, at least `pauseMs` after the one before.
 */
export function latest<T>(plan: () => (() => Promise<T>) | undefined, pauseMs = 0): Latest<T> {
  const value = signal<T>();
  const error = signal<Error>();
  let wanted: (() => Promise<T>) | undefined;
  let running = false;
  let stopped = false;
  const work = async (): Promise<void> => {
    running = true;
    while (wanted && !stopped) {
      const request = wanted;
      wanted = undefined;
      let pause = pauseMs;
      try {
        value.value = await request();
        error.value = undefined;
      } catch (failure) {
        error.value = failure as Error;
        if (failure instanceof CellwireError && !failure.retry) value.value = undefined;
        else {
          wanted ??= request;
          pause = RETRY_MS;
        }
      }
      if (pause) await new Promise((resolve) => setTimeout(resolve, pause));
    }
    running = false;
  };
  const dispose = effect(() => {
    if (connection.value !== "connected" || !visible.value) return;
    wanted = plan();
    if (!running && wanted) {
      running = true;
      queueMicrotask(work);
    }
  });
  const stop = (): void => {
    stopped = true;
    dispose();
  };
  return { value, error, stop };
}

/** `latest`, for the life of a component or until `key` changes. */
export function useLatest<T>(
  plan: () => (() => Promise<T>) | undefined,
  pauseMs: number,
  key?: unknown,
): T | undefined {
  const answer = useMemo(() => latest(plan, pauseMs), [key]);
  useEffect(() => answer.stop, [answer]);
  return answer.value.value;
}

/** A tab in the background loads nothing. */
const visible = signal(!document.hidden);
document.addEventListener("visibilitychange", () => {
  visible.value = !document.hidden;
});

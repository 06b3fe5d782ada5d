import { MAX_TAUGHT_FRAMES, type TeachingState, type TeachRequest } from "../../../protocol/control.js";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { gridOf } from "../../core/grid.js";
import { hasMasks } from "../../core/layout.js";
import { Threads } from "../../runtime/threads.js";
import { listModels } from "../../store/files/models.js";
import type { Progress, TeachTasks } from "../../store/teach-worker.js";
import type { Store } from "./store.js";
import type { Stream } from "./stream.js";

/** Teaches the network on a stream's corrected frames. It takes all cores that are free, so one stream learns at a time. */
export class Teacher {
  readonly #store: Store;
  #running?: { stream: Stream; progress: Progress; done: Promise<void> };
  readonly #failures = new WeakMap<Stream, string>();

  constructor(store: Store) {
    this.#store = store;
  }

  async stateOf(stream: Stream): Promise<TeachingState> {
    // This is read first, so that the models are up to date when it says that the work is over.
    const progress = this.#running?.stream === stream ? this.#running.progress.share[0] : null;
    return {
      corrected: await this.#store.logs.run("correctedFrames", stream.location),
      progress,
      failure: this.#failures.get(stream) ?? null,
      models: await listModels(stream.location.folder),
    };
  }

  /** Resolves when the work has begun. */
  async start(stream: Stream, request: TeachRequest): Promise<void> {
    const { location, feed } = stream;
    if (location.layout.image.length === 0 || !hasMasks(location) || gridOf(location.header).depth > 1)
      throw new CellwireError(
        "bad_settings",
        "the network learns only from 2D images whose cells have outlines",
      );
    const corrected = await this.#store.logs.run("correctedFrames", location);
    const frames = [...new Set(request.frames ?? corrected.slice(-MAX_TAUGHT_FRAMES))];
    if (frames.length === 0)
      throw new CellwireError(
        "bad_settings",
        "correct the outlines in a few frames first, or name the frames to learn from",
      );
    await feed.indexed();
    if (this.#running || stream.isStopped)
      throw new CellwireError(
        "stream_busy",
        "the server is busy learning, or is stopping; try again in a few minutes",
      );
    const progress = {
      share: new Float32Array(new SharedArrayBuffer(Float32Array.BYTES_PER_ELEMENT)),
      cancelled: new Uint8Array(new SharedArrayBuffer(1)),
    };
    this.#failures.delete(stream);
    const thread = new Threads<TeachTasks>("#teach-worker", 1);
    const work = async (): Promise<void> => {
      await thread.run("teach", location, { ...request, frames }, progress).catch((error) => {
        if (!progress.cancelled[0]) this.#failures.set(stream, messageOf(error));
      });
      await thread.run("close", location.folder).catch(() => {});
      await thread.finish();
      this.#running = undefined;
    };
    this.#running = { stream, progress, done: work() };
  }

  /** Stops the work on one stream, or on any. Resolves when it has stopped. */
  async stop(stream = this.#running?.stream): Promise<void> {
    if (!this.#running || this.#running.stream !== stream) return;
    this.#running.progress.cancelled[0] = 1;
    await this.#running.done;
  }
}

import type { Observable } from "rxjs";
import { encodeInto } from "../../protocol/codec.js";
import type { Body } from "../../protocol/events.js";
import { declareFrom, type Frame, toWireFrame } from "../../protocol/frames.js";
import { type Declaration, type WireFrame, wireFrameSchema } from "../../protocol/requests.js";
import { validate } from "../../protocol/validate.js";
import { createHeader, type Header, type ModelChoice } from "../core/header.js";
import type { Layout } from "../core/layout.js";
import type { SettingOverrides } from "../core/settings.js";
import { Condition } from "../runtime/condition.js";
import { checkFrame, checkOrder } from "./intake.js";
import { pipeline } from "./pipeline.js";
import { FrameProcessor, type Job } from "./processor.js";
import { decodeEvent, type Step } from "./steps.js";
import { Workers } from "./workers.js";

export type Frames = Iterable<Frame> | AsyncIterable<Frame>;

export interface TrackOptions extends Omit<Declaration, "settings"> {
  settings?: SettingOverrides;
  /** An ONNX model that segments the image. */
  model?: ModelChoice;
}

export type TrackEvent = Body<"provisional"> | Body<"commit"> | Body<"skip">;

/**
 * Tracks frames in this process, with the pipeline that a server runs. Frames are read only as fast as the
 * events are. After a bad frame, the ones before it are committed and then the error is thrown.
 *
 * @example
 * for await (const event of track(frames)) if (event.type === "commit") console.log(event.t, event.cells);
 */
export async function* track(frames: Frames, options: TrackOptions = {}): AsyncGenerator<TrackEvent> {
  const workers = new Workers();
  try {
    for await (const { step } of trackSteps(workers, frames, options, true)) {
      for (const event of [step.provisional, ...step.events]) {
        if (event && event.type !== "end") yield decodeEvent<TrackEvent>(event);
      }
    }
  } finally {
    await workers.close();
  }
}

export async function* trackSteps(
  workers: Workers,
  frames: Frames,
  { model, ...declaration }: TrackOptions,
  provisional: boolean,
): AsyncGenerator<{ header: Header; layout: Layout; step: Step }> {
  const input = wireFrames(frames);
  try {
    let next = await input.next();
    if (next.done) return;
    const header = createHeader(
      declareFrom(declaration, next.value),
      undefined,
      model && (await workers.segmenting.run("checkModel", model)),
    );
    const layout = checkFrame(next.value, header, undefined);

    let badInput: unknown;
    const jobs = async function* (): AsyncGenerator<Job> {
      try {
        while (!next.done) {
          const { t } = next.value;
          yield jobOf(next.value, workers);
          next = await input.next();
          if (next.done) return;
          checkOrder(next.value.t, t);
          checkFrame(next.value, header, layout);
        }
      } catch (error) {
        badInput = error;
      }
    };
    const setup = { header, layout, provisional, checkpoints: false };
    for await (const step of pull<Step>((deliver) =>
      pipeline(jobs(), new FrameProcessor(workers, setup, true), deliver),
    )) {
      yield { header, layout, step };
    }
    if (badInput) throw badInput;
  } finally {
    // Not awaited: a live source may be waiting for a frame that never comes.
    input.return(undefined).catch(() => {});
  }
}

/** For another thread the pixels are copied, because the job's buffer is moved there. */
function jobOf(frame: WireFrame, { isInline }: Workers): Job {
  if (isInline) return { t: frame.t, source: { frame } };
  return { t: frame.t, source: { bytes: encodeInto(frame, (size) => new Uint8Array(size)) } };
}

async function* wireFrames(frames: Frames): AsyncGenerator<WireFrame> {
  for await (const frame of frames)
    yield validate(wireFrameSchema, toWireFrame(frame), "bad_frame", `frame ${frame.t}`);
}

/** Turns a pipeline that pushes into values that are pulled: each delivery waits until its value is taken. */
async function* pull<T>(run: (deliver: (value: T) => Promise<void>) => Observable<void>): AsyncGenerator<T> {
  const changed = new Condition();
  const waiting: T[] = [];
  let outcome: { error?: unknown } | undefined;
  const settle = (error?: unknown): void => {
    outcome = { error };
    changed.notify();
  };
  const subscription = run((value) => {
    waiting.push(value);
    changed.notify();
    return changed.until(() => waiting.length === 0);
  }).subscribe({ error: settle, complete: settle });
  try {
    while (true) {
      await changed.until(() => waiting.length > 0 || outcome !== undefined);
      if (waiting.length === 0) break;
      const value = waiting.pop() as T;
      changed.notify();
      yield value;
    }
    if (outcome?.error) throw outcome.error;
  } finally {
    subscription.unsubscribe();
  }
}

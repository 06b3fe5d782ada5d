import type { Header, ModelChoice } from "../core/header.js";
import type { ModelDescription } from "../model/bioimage.js";
import type { StatelessTask } from "../pipeline/segmenter.js";
import type { TaskContext } from "../pipeline/segmenting.js";

// Tasks and outcomes are in V8's serial form, which keeps typed arrays and NaN. They pass only between equal versions.

export interface Task {
  version: string;
  name: StatelessTask;
  /** The name of the object that holds its `TaskInput`. */
  load: string;
  /** The subject for its outcome. */
  reply: string;
}

export interface TaskInput {
  frame: Uint8Array;
  /** Without its model, whose path means nothing elsewhere. */
  header: Header;
  model?: SharedModel;
  calibration: TaskContext;
}

export interface SharedModel extends Pick<ModelChoice, "outputs"> {
  /** Of the weights, in hex. Their object is `model-SHA256`. */
  sha256: string;
  description?: ModelDescription;
}

export type Outcome = { result: unknown } | { failure: string };

/** What a worker says every second. With no threads, it is leaving. */
export interface Heartbeat {
  id: string;
  version: string;
  threads: number;
}

export const HEARTBEAT_MS = 1000;

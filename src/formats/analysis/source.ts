import type { LayoutEntry } from "../../analysis/conditions.js";
import type { Recording } from "../write/recording.js";

/** One stream of an experiment. It is opened for each pass, so that a plate does not hold hundreds of files open. */
export interface Source {
  name: string;
  /** Its name among the positions of one input or stream, where that is not `name`. */
  position?: string;
  /** For a stream on a server: what tells it from another of its name, its last event, and whether it has ended. */
  live?: { epoch: string; offset: number; ended: boolean };
  /** The stream whose frames this one tracks again. */
  copyOf?: string;
  read<T>(work: (recording: Recording) => Promise<T>): Promise<T>;
}

export interface AnalysisOptions {
  layout?: LayoutEntry[];
  /** How many cell states to fit. */
  states?: number;
  /** What the caller knows to be missing, such as streams that cannot be opened. */
  notes?: string[];
}

export type { DataType, NdArray, WireArray } from "./arrays.js";
export { decode, encode, SUBPROTOCOL } from "./codec.js";
export { CellwireError, type ErrorCode } from "./errors.js";
export type {
  Calibration,
  Cell,
  EventOf,
  ProvisionalCell,
  Reply,
  ServerMessage,
  SolverReport,
  StreamEvent,
  Track,
  Warning,
} from "./events.js";
export type { Command, Rule } from "./feedback.js";
export type { Frame } from "./frames.js";
export { maskRuns, paintLabels } from "./masks.js";
export type { Cursor, Declaration, Request, Stage, Topic } from "./requests.js";

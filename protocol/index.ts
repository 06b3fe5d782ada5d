export type { DataType, NdArray, WireArray } from "./arrays.js";
export type { Cell, ProvisionalCell, TimedCell, Track } from "./cells.js";
export { decode, encode, SUBPROTOCOL } from "./codec.js";
export type { Edit } from "./edits.js";
export { CellwireError, type ErrorCode } from "./errors.js";
export type {
  Calibration,
  EventOf,
  Reply,
  ServerMessage,
  SolverReport,
  StreamEvent,
  Warning,
} from "./events.js";
export type { Command, Rule } from "./feedback.js";
export type { Frame } from "./frames.js";
export { maskRuns, paintLabels } from "./masks.js";
export type { Cursor, Declaration, Request, Stage, Topic } from "./requests.js";

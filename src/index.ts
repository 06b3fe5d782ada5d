export type { NdArray } from "../protocol/arrays.js";
export { CellwireError } from "../protocol/errors.js";
export type { Cell, ProvisionalCell } from "../protocol/events.js";
export type { Frame } from "../protocol/frames.js";
export { type TrackEvent, type TrackOptions, track } from "./pipeline/local.js";
export { type Server, type ServerOptions, serve } from "./server/server.js";
export type { SettingOverrides as Settings } from "./settings.js";
export { type Exposure, Microscope, type MicroscopeOptions } from "./simulate/microscope.js";

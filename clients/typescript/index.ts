export type { Analysis } from "../../protocol/analysis.js";
export type {
  Cell,
  Command,
  Cursor,
  Edit,
  EventOf,
  Frame,
  NdArray,
  ProvisionalCell,
  Rule,
  StreamEvent,
  TimedCell,
  Topic,
  Track,
} from "../../protocol/index.js";
export { CellwireError, maskRuns, paintLabels } from "../../protocol/index.js";
export { type ExperimentOptions, RemoteExperiment } from "./experiment.js";
export { type PictureCell, TrackPicture, type TrailPoint } from "./picture.js";
export { Producer, type ProducerOptions } from "./producer.js";
export { type RemoteOptions, RemoteStream } from "./remote.js";
export { type SubscribeOptions, subscribe } from "./subscription.js";

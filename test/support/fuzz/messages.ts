import { ARRAY_TYPES, DATA_TYPES, sizeOf, toWireArray } from "../../../protocol/arrays.js";
import { AS } from "../scenes.js";
import { NON_FINITE } from "./dice.js";

export const FEATURES =
  "intensity position size bbox perimeter surface circularity sphericity axes iou speed age".split(" ");
export const TOPICS = ["tracks", "labels", "provisional", "previews", "status", "commands"];
const SHAPES = [
  [24, 32],
  [24, 32],
  [24, 32],
  [6, 16, 20],
  [6, 16, 20],
  [1, 1],
  [1, 300],
  [300, 1],
  [2, 2],
  [1, 1, 1],
  [1, 20, 20],
  [40, 1, 2],
];

function matrix(dice, columns) {
  return dice.list(2, (row) =>
    dice.list(columns, (column) => (dice.chance(0.4) ? dice.number() : Number(row === column))),
  );
}

export function rule(dice, id) {
  const [positive, number] = [() => dice.positive(), () => dice.number()];
  const interval = () => [number(), number()].sort((a, b) => a - b);
  const tracks = () => [1, 2, dice.whole() || 1];
  const lead = () => dice.pick([0, 0.5, 100]);
  const when = dice.pick(["division", "appearance", "loss", "enter", "leave", "above", "below"]);
  const kinds = {
    follow: () =>
      dice.some(
        {
          track: () => dice.whole(3) || 1,
          on_division: () => dice.pick(["daughter", "lineage", "stop"]),
          on_loss: () => dice.pick(["stop", "nearest"]),
          pixel_to_stage: () => matrix(dice, 2),
          damping: () => dice.pick([0, 1 - 1e-16]),
          limits: () => dice.some({ x: interval, y: interval, z: interval }, 0.5),
          lead,
          dead_band: positive,
          max_step: positive,
          max_step_z: positive,
          max_travel: positive,
        },
        0.3,
      ),
    trigger: () => ({
      when,
      ...(["enter", "leave"].includes(when) && {
        region: dice.list(3 + dice.below(3), () => [number(), number()]),
      }),
      ...(["above", "below"].includes(when) && {
        feature: dice.pick(["area", "intensity_0", "constructor", "speed"]),
        threshold: number(),
      }),
      ...dice.some({ tracks, z_range: interval, cooldown: positive, cooldown_seconds: positive }, 0.3),
    }),
    stimulate: () => ({
      tracks: tracks(),
      ...dice.some(
        { shape: () => dice.list(2, () => dice.pick([1, 40, 16_384])), affine: () => matrix(dice, 3), lead },
        0.6,
      ),
    }),
  };
  const kind = dice.pick(Object.keys(kinds));
  return {
    id,
    kind,
    ...kinds[kind](),
    ...dice.some({ on: () => dice.pick(["provisional", "committed"]), ttl: positive }, 0.4),
  };
}

function settings(dice, dimensions) {
  const [positive, number] = [() => dice.positive(), () => dice.number()];
  const oneOf =
    (...choices) =>
    () =>
      dice.pick(choices);
  const ultrack = {
    appear_weight: number,
    disappear_weight: number,
    division_weight: number,
    distance_weight: number,
    bias: number,
    power: positive,
    link_function: oneOf("power", "identity"),
  };
  return {
    window: dice.pick([1, 2, 2, 3, 3, 5, 1000]),
    ...dice.some(
      {
        overlap: oneOf(0, 1),
        solution_gap: oneOf(0, 1),
        polarity: oneOf("bright", "dark"),
        gamma: oneOf(5e-324, 1e-3, 4),
        channel: oneOf(0, 0, 1, "a"),
        cell_radius: positive,
        noise: positive,
        step: positive,
        max_distance: positive,
        z_score_threshold: positive,
        threshold: number,
        min_frontier: number,
        min_area: () => dice.whole(),
        max_area: () => dice.whole() || 1,
        sigma: oneOf(5e-324, 0.1, 100),
        max_neighbors: oneOf(1, 50),
        max_gap: oneOf(0, 20),
        divisions: oneOf(false),
        image_border_size: () => dice.list(dice.pick([dimensions, 2, 3]), positive),
        pixel_to_stage: () => matrix(dice, 2),
        when_behind: oneOf("skip"),
        max_backlog: oneOf(1, 2 ** 53 - 1),
        keep_frames_hours: oneOf(0, 1e300),
      },
      dice.pick([0, 0.08, 0.2]),
    ),
    ...dice.some(
      {
        labels_mode: oneOf("refine", "contours"),
        features: () => FEATURES,
        rules: () => dice.list(2, (i) => rule(dice, `r${i}`)),
      },
      0.35,
    ),
    ...(dice.chance(0.2) && { objective: "ultrack", ...dice.some(ultrack, 0.25) }),
  };
}

/** Converts an array to `dtype`. With the probability `rate`, some or all of its values become extreme. */
function spoil(dice, { data, shape }, dtype, rate) {
  const odd = dice.list(2, () =>
    dice.chance(0.5) ? dice.pick(NON_FINITE) : dice.chance(0.5) ? dice.number() : dice.whole(),
  );
  const share = dice.chance(rate) ? dice.pick([0.01, 0.3, 1]) : 0;
  const convert = dtype.endsWith("int64")
    ? (value) => BigInt(Number.isFinite(value) ? Math.trunc(value) : -1)
    : Number;
  const values = Array.from(data, (value) => convert(dice.chance(share) ? dice.pick(odd) : value));
  return toWireArray({ data: ARRAY_TYPES[dtype].from(values), shape });
}

/** A stream's `open` message, and a function that makes its next frame. */
export function producer(dice, stream) {
  const shape = dice.pick(SHAPES);
  const layers = dice
    .pick([
      "image",
      "image",
      "image image",
      "labels",
      "labels labels",
      "image labels",
      "maps",
      "image maps",
      "points",
      "points",
      "image points",
    ])
    .split(" ");
  const dtype = dice.pick([...DATA_TYPES, "float32", "float32", "float64", "float64", "float64"]);
  const [rate, wildness] = dice.list(2, () => dice.pick([0, 0.1, 0.5]));
  const staged = dice.chance(0.5);
  const size = dice.chance(0.5) ? 0.5 : dice.positive();
  const open = {
    type: "open",
    stream,
    feedback: true,
    ...(layers[0] === "points" && dice.chance(0.6)
      ? { dimensions: shape.length, shape: dice.pick([undefined, shape.map(() => 1024)]) }
      : { shape }),
    scale: dice.chance(0.7) ? shape.map(() => (dice.chance(0.15) ? dice.positive() : size)) : undefined,
    settings: settings(dice, shape.length),
  };
  let [t, index] = [dice.chance(0.8) ? 0 : dice.whole(), 0];
  const frame = () => {
    const wild = (usual) => (dice.chance(wildness) ? dice.number() : usual);
    const cells = dice.list(dice.pick([0, 1, 3, 3, 3, 4]), (i) => ({
      at: shape.map((length) => (length * (i + 0.7)) / 4 + dice.normal()),
      radius: 3,
    }));
    const message = {
      type: "frame",
      stream,
      t,
      time: wild(index++),
      stage: staged ? { x: wild(0), y: wild(index), z: wild(0) } : undefined,
    };
    t = Math.min(2 ** 53 - 1, t + (dice.chance(wildness / 2) ? dice.whole() : 1));
    for (const layer of layers) {
      if (layer === "points") {
        const points = { data: cells.flatMap(({ at }) => at), shape: [cells.length, shape.length] };
        message.points = spoil(dice, points, dtype, rate);
        message.features = {
          mass: spoil(dice, { data: cells.map(() => wild(5)), shape: [cells.length] }, "float64", rate),
        };
        continue;
      }
      for (const [name, array] of Object.entries(AS[layer](shape, cells, index))) {
        const spoilt = spoil(dice, array, name === "labels" && sizeOf(shape) % 3 ? "uint32" : dtype, rate);
        message[name] = layer === "maps" ? spoilt : [...(message[name] ?? []), spoilt];
      }
    }
    return message;
  };
  return { open, frame };
}

/** Any well-formed message, whether or not the protocol allows it at this point. */
export function anyMessage(dice, { open, frame }) {
  const { stream } = open;
  const cursors = () => [{ stream, offset: dice.whole(), epoch: dice.pick([undefined, "e"]) }];
  return dice.pick([
    () => open,
    () => open,
    () => producer(dice, stream).open,
    () => producer(dice, stream).frame(),
    () => ({ ...frame(), t: dice.whole() }),
    () => ({ type: "end", stream }),
    () => ({
      type: "acknowledge",
      stream,
      id: dice.whole() || 1,
      status: dice.pick(["done", "failed", "expired"]),
    }),
    () => ({
      type: "subscribe",
      streams: [stream, stream],
      topics: dice.list(3, () => dice.pick(TOPICS)),
      ...dice.some({ cursors, snapshot: () => true }, 0.5),
    }),
    () => ({ type: dice.pick(["unsubscribe", "ping"]) }),
  ])();
}

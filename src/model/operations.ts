import type { Channels } from "./tiling.js";

/** One step of a bioimage.io model's pre- or post-processing. */
export interface Operation {
  id: string;
  kwargs: Record<string, unknown>;
}

/** `raw` is the model's input before any processing, which some steps take their statistics from. */
type Apply = (channels: Channels, kwargs: Operation["kwargs"], raw: Channels) => void;

/** The key under which `applyOperations` passes its `sampled` argument to each step. */
const SAMPLED = "cellwire:sampled";
/** The specification's default for `eps`, which prevents a division by zero. */
const DEFAULT_EPS = 1e-6;
/** The threshold for `binarize` if none is given, halfway between 0 and 1. */
const DEFAULT_THRESHOLD = 0.5;
/** A list of values per channel may be nested, at most once for each other axis of a five-axis tensor. */
const MAX_NESTING = 4;
/** An output this far outside 0 to 1 is taken to be logits. The margin is chosen to allow for rounding. */
const PROBABILITY_MARGIN = 0.01;

/** A channel's value of an argument, which is either one number for all channels or a list. */

function numberFor(value: unknown, channel: number, fallback: number): number {
  if (!Array.isArray(value)) return Number(value ?? fallback);
  return Number(value.flat(MAX_NESTING)[value.length > 1 ? channel : 0] ?? fallback);
}

/** Changes every value in place, with the function that `make` returns for its channel. */
function mapValues(channels: Channels, make: (channel: number) => (value: number) => number): void {
  for (const [channel, values] of channels.entries()) {
    const change = make(channel);
    for (let i = 0; i < values.length; i++) values[i] = change(values[i]);
  }
}

/** The values for a channel's statistics. All channels are pooled if `axes` is absent or names the channel axis. */
function poolOf(
  all: Channels,
  channel: number,
  { axes, [SAMPLED]: sampled = 0 }: Operation["kwargs"],
): Float32Array {
  // With `sampled` at 0, this is the whole channel.
  const channels = all.map((values) => values.subarray(-Number(sampled)));
  const separate =
    axes != null && ![...(axes as string | string[])].some((axis) => axis === "c" || axis === "channel");
  if (separate || channels.length === 1) return channels[Math.min(channel, channels.length - 1)];
  const pool = new Float32Array(channels.length * channels[0].length);
  for (const [index, values] of channels.entries()) pool.set(values, index * values.length);
  return pool;
}

function meanAndDeviation(values: Float32Array, kwargs: Operation["kwargs"]): [number, number] {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / values.length;
  return [mean, Math.sqrt(variance) + numberFor(kwargs.eps, 0, DEFAULT_EPS)];
}

/** Percentiles with linear interpolation, as NumPy computes them. */
function percentiles(values: Float32Array, ...percents: number[]): number[] {
  const sorted = values.toSorted();
  return percents.map((percent) => {
    const rank = (percent / 100) * (sorted.length - 1);
    return sorted[Math.floor(rank)] + (rank % 1) * (sorted[Math.ceil(rank)] - sorted[Math.floor(rank)]);
  });
}

/** Shifts and scales each channel. All statistics are taken before any value changes. */
function rescale(channels: Channels, measure: (channel: number) => [zero: number, unit: number]): void {
  const scales = channels.map((_, channel) => measure(channel));
  mapValues(channels, (channel) => (value) => (value - scales[channel][0]) / scales[channel][1]);
}

const normaliseFixed: Apply = (channels, { mean, std, eps }) =>
  rescale(channels, (channel) => [
    numberFor(mean, channel, 0),
    numberFor(std, channel, 1) + numberFor(eps, 0, DEFAULT_EPS),
  ]);

const sigmoid: Apply = (channels) => mapValues(channels, () => (value) => 1 / (1 + Math.exp(-value)));

/** As in the bioimage.io model specification, versions 0.4 and 0.5. */
export const OPERATIONS: Record<string, Apply> = {
  ensure_dtype(channels, { dtype }) {
    if (!String(dtype).startsWith("float")) mapValues(channels, () => Math.trunc);
  },
  binarize: (channels, { threshold }) =>
    mapValues(channels, (channel) => {
      const limit = numberFor(threshold, channel, DEFAULT_THRESHOLD);
      return (value) => Number(value > limit);
    }),
  clip(channels, kwargs) {
    const limitOf = (side: "min" | "max", channel: number, fallback: number): number => {
      const percent = kwargs[`${side}_percentile`];
      if (percent != null) return percentiles(poolOf(channels, channel, kwargs), Number(percent))[0];
      return numberFor(kwargs[side], channel, fallback);
    };
    const lows = channels.map((_, channel) => limitOf("min", channel, -Infinity));
    const highs = channels.map((_, channel) => limitOf("max", channel, Infinity));
    mapValues(channels, (channel) => (value) => Math.min(highs[channel], Math.max(lows[channel], value)));
  },
  scale_linear: (channels, kwargs) =>
    mapValues(channels, (channel) => {
      const gain = numberFor(kwargs.gain, channel, 1);
      const offset = numberFor(kwargs.offset, channel, 0);
      return (value) => gain * value + offset;
    }),
  sigmoid,
  softmax(channels) {
    for (let i = 0; i < channels[0].length; i++) {
      let highest = -Infinity;
      let sum = 0;
      for (const values of channels) highest = Math.max(highest, values[i]);
      for (const values of channels) sum += Math.exp(values[i] - highest);
      for (const values of channels) values[i] = Math.exp(values[i] - highest) / sum;
    }
  },
  fixed_zero_mean_unit_variance: normaliseFixed,
  zero_mean_unit_variance(channels, kwargs, raw) {
    if (kwargs.mean != null) normaliseFixed(channels, kwargs, raw);
    else rescale(channels, (channel) => meanAndDeviation(poolOf(channels, channel, kwargs), kwargs));
  },
  scale_range: (channels, kwargs, raw) =>
    rescale(channels, (channel) => {
      const pool = poolOf(kwargs.reference_tensor ? raw : channels, channel, kwargs);
      const [low, high] = percentiles(
        pool,
        numberFor(kwargs.min_percentile, 0, 0),
        numberFor(kwargs.max_percentile, 0, 100),
      );
      return [low, high - low + numberFor(kwargs.eps, 0, DEFAULT_EPS)];
    }),
  scale_mean_variance: (channels, kwargs, raw) =>
    rescale(channels, (channel) => {
      const [mean, deviation] = meanAndDeviation(poolOf(channels, channel, kwargs), kwargs);
      const [rawMean, rawDeviation] = meanAndDeviation(poolOf(raw, channel, kwargs), kwargs);
      return [mean - (rawMean * deviation) / rawDeviation, deviation / rawDeviation];
    }),
  /** This step is not in the specification. It is used for a model without a description. */
  sigmoid_of_logits(channels, kwargs, raw) {
    const isLogit = (value: number): boolean => value < -PROBABILITY_MARGIN || value > 1 + PROBABILITY_MARGIN;
    if (channels.some((values) => values.some(isLogit))) sigmoid(channels, kwargs, raw);
  },
};

/** With `sampled`, statistics are taken over only that many values at each channel's end. */
export function applyOperations(
  operations: Operation[],
  channels: Channels,
  raw: Channels,
  sampled?: number,
): void {
  for (const { id, kwargs } of operations) OPERATIONS[id](channels, { ...kwargs, [SAMPLED]: sampled }, raw);
}

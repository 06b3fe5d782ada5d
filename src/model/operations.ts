import type { Channels } from "./tiling.js";

/** One step of a bioimage.io model's pre- or post-processing. */
export interface Operation {
  id: string;
  kwargs: Record<string, unknown>;
}

/** `raw` is the model's input before any processing, which some steps take their statistics from. */
type Apply = (channels: Channels, kwargs: Operation["kwargs"], raw: Channels) => void;

const SAMPLED = "cellwire:sampled";

function numberFor(value: unknown, channel: number, fallback: number): number {
  return Number((Array.isArray(value) ? value.flat(4)[value.length > 1 ? channel : 0] : value) ?? fallback);
}

function each(channels: Channels, make: (channel: number) => (value: number) => number): void {
  for (const [channel, values] of channels.entries()) {
    const change = make(channel);
    for (let i = 0; i < values.length; i++) values[i] = change(values[i]);
  }
}

/** The values that a channel's statistics are taken over: its own, unless `axes` is absent or has the channel axis. */
function poolOf(
  all: Channels,
  channel: number,
  { axes, [SAMPLED]: sampled = 0 }: Operation["kwargs"],
): Float32Array {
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
  return [mean, Math.sqrt(variance) + numberFor(kwargs.eps, 0, 1e-6)];
}

/** Interpolated, as NumPy's. */
function percentiles(values: Float32Array, ...percents: number[]): number[] {
  const sorted = values.toSorted();
  return percents.map((percent) => {
    const place = (percent / 100) * (sorted.length - 1);
    return sorted[Math.floor(place)] + (place % 1) * (sorted[Math.ceil(place)] - sorted[Math.floor(place)]);
  });
}

/** Statistics are all taken before any value changes. */
function rescale(channels: Channels, measure: (channel: number) => [zero: number, unit: number]): void {
  const scales = channels.map((_, channel) => measure(channel));
  each(channels, (channel) => (value) => (value - scales[channel][0]) / scales[channel][1]);
}

const fixed: Apply = (channels, { mean, std, eps }) =>
  rescale(channels, (channel) => [
    numberFor(mean, channel, 0),
    numberFor(std, channel, 1) + numberFor(eps, 0, 1e-6),
  ]);

const sigmoid: Apply = (channels) => each(channels, () => (value) => 1 / (1 + Math.exp(-value)));

/** As in the bioimage.io model specification, versions 0.4 and 0.5. */
export const OPERATIONS: Record<string, Apply> = {
  ensure_dtype(channels, { dtype }) {
    if (!String(dtype).startsWith("float")) each(channels, () => Math.trunc);
  },
  binarize: (channels, { threshold }) =>
    each(channels, (channel) => {
      const limit = numberFor(threshold, channel, 0.5);
      return (value) => Number(value > limit);
    }),
  clip(channels, kwargs) {
    const limits = channels.map((_, channel) =>
      (["min", "max"] as const).map((side, i) => {
        const percent = kwargs[`${side}_percentile`];
        if (percent != null) return percentiles(poolOf(channels, channel, kwargs), Number(percent))[0];
        return numberFor(kwargs[side], channel, i ? Infinity : -Infinity);
      }),
    );
    each(channels, (channel) => (value) => Math.min(limits[channel][1], Math.max(limits[channel][0], value)));
  },
  scale_linear: (channels, kwargs) =>
    each(channels, (channel) => {
      const [gain, offset] = [numberFor(kwargs.gain, channel, 1), numberFor(kwargs.offset, channel, 0)];
      return (value) => gain * value + offset;
    }),
  sigmoid,
  softmax(channels) {
    for (let i = 0; i < channels[0].length; i++) {
      let [highest, sum] = [-Infinity, 0];
      for (const values of channels) highest = Math.max(highest, values[i]);
      for (const values of channels) sum += Math.exp(values[i] - highest);
      for (const values of channels) values[i] = Math.exp(values[i] - highest) / sum;
    }
  },
  fixed_zero_mean_unit_variance: fixed,
  zero_mean_unit_variance(channels, kwargs, raw) {
    if (kwargs.mean != null) fixed(channels, kwargs, raw);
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
      return [low, high - low + numberFor(kwargs.eps, 0, 1e-6)];
    }),
  scale_mean_variance: (channels, kwargs, raw) =>
    rescale(channels, (channel) => {
      const [mean, deviation] = meanAndDeviation(poolOf(channels, channel, kwargs), kwargs);
      const [rawMean, rawDeviation] = meanAndDeviation(poolOf(raw, channel, kwargs), kwargs);
      return [mean - (rawMean * deviation) / rawDeviation, deviation / rawDeviation];
    }),
  /** Ours, for a model without a description. */
  sigmoid_of_logits(channels, kwargs, raw) {
    if (channels.some((values) => values.some((value) => value < -0.01 || value > 1.01)))
      sigmoid(channels, kwargs, raw);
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

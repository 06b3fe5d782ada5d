import { dataTypeOf, type NdArray } from "../../../protocol/arrays.js";
import { numbersOf } from "../../core/numeric.js";
import { MIN_JUDGED_PIXELS } from "./limits.js";

const MAX_LABEL = 2 ** 32 - 1;

// The numbers below were chosen by hand.

/** About this many pixels are looked at, so that the check takes under a millisecond. */
const SAMPLE_PIXELS = 2 ** 16;
/**
 * A lone pixel differs from its four neighbours, and at least two of those are not 0. Labels have hardly any. Noise of
 * only two grey levels has one for every eight changes of value along a row.
 */
const MIN_LONE_PER_CHANGE = 0.06;
const MIN_LONE_PIXELS = 20;

/** Whether an array holds brightness, whose value changes from pixel to pixel, and not labels. */
export function looksLikeImage({ data, shape }: NdArray): boolean {
  if (data.length < MIN_JUDGED_PIXELS) return false;
  const [height, width] = shape.slice(-2);
  const stride = Math.ceil(data.length / SAMPLE_PIXELS);
  let lone = 0;
  let changes = 0;
  for (let row = stride >> 1; row < data.length / width; row += stride) {
    if (row % height === 0 || row % height === height - 1) continue;
    for (let pixel = row * width + 1, stop = pixel + width - 2; pixel < stop; pixel++) {
      const value = data[pixel];
      const right = data[pixel + 1];
      if (!value || value === right) continue;
      if (right) changes++;
      const left = data[pixel - 1];
      const above = data[pixel - width];
      const below = data[pixel + width];
      if (value === left || value === above || value === below) continue;
      if (Number(!!left) + Number(!!right) + Number(!!above) + Number(!!below) >= 2) lone++;
    }
  }
  return lone >= Math.max(MIN_LONE_PIXELS, MIN_LONE_PER_CHANGE * changes);
}

function firstBadValue(array: NdArray): number | undefined {
  if (/^uint(8|16|32)$/.test(dataTypeOf(array.data))) return undefined;
  const values = numbersOf(array);
  // The shift keeps exactly the whole numbers that fit into 32 bits without a sign.
  for (let pixel = 0; pixel < values.length; pixel++)
    if (values[pixel] >>> 0 !== values[pixel]) return values[pixel];
  return undefined;
}

/** Why an array cannot be labels, if there is a reason. */
export function whyNotLabels(array: NdArray): string | undefined {
  const bad = firstBadValue(array);
  if (bad !== undefined) {
    const advice = Number.isInteger(bad)
      ? ""
      : ". Give a raw image as --image, and probabilities as --foreground";
    return `holds ${bad}, but labels are whole numbers from 0 to ${MAX_LABEL}${advice}`;
  }
  const [height, width, colours] = array.shape;
  if ((colours === 3 || colours === 4) && height * width >= MIN_JUDGED_PIXELS)
    return `has ${colours} values for each pixel, so it seems to be in colour. Give each colour a number, and the background 0`;
  if (!looksLikeImage(array)) return undefined;
  return (
    "changes from pixel to pixel, so it seems to be a raw image. Give it as the image (--image), and not as labels. " +
    "If it is a mask, it was resized with interpolation or saved as a JPEG, so save it again without either"
  );
}

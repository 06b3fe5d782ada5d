import type { Stack } from "./stack.js";

/** Keeps the number of a colour apart from the value of a grey. */
const COLOUR_OFFSET = 2 ** 24;

/** Reads a coloured mask as labels. Each colour is a value, a grey keeps its own, and a transparent pixel is 0. */
export function coloursAsLabels(stack: Stack): Stack {
  const axis = stack.axes.indexOf("S");
  const samples = stack.sizes[axis];
  if (!stack.colours || stack.dtype !== "uint8" || !(samples === 3 || samples === 4)) return stack;
  return {
    ...stack,
    sizes: stack.sizes.with(axis, 1),
    dtype: "uint32",
    async read(at, order) {
      const planes: Uint8Array[] = [];
      for (let sample = 0; sample < samples; sample++)
        planes.push((await stack.read(at.with(axis, sample), order)) as Uint8Array);
      const [red, green, blue, alpha] = planes;
      const labels = new Uint32Array(red.length);
      for (let pixel = 0; pixel < labels.length; pixel++) {
        if (alpha?.[pixel] === 0) continue;
        const isGrey = red[pixel] === green[pixel] && red[pixel] === blue[pixel];
        labels[pixel] = isGrey
          ? red[pixel]
          : COLOUR_OFFSET + ((red[pixel] << 16) | (green[pixel] << 8) | blue[pixel]);
      }
      return labels;
    },
  };
}

import { type Span, unite } from "./spans.js";

type Pixel = [y: number, x: number];

/** A part of a cell as a share of its area. The front is where `direction` points, as `[y, x]`. */
export type Part = { share: number } & ({ name: "rim" | "centre" } | { name: "front"; direction: number[] });

export function partOf(outline: Span[], part: Part): Span[] {
  const pixels = pixelsOf(outline);
  let rankOf: (pixel: Pixel) => number;
  if (part.name === "front") rankOf = ([y, x]) => -y * part.direction[0] - x * part.direction[1];
  else {
    const inside = new Set(pixels.map(keyOf));
    const depthOf = distancesFrom((pixel) => !inside.has(keyOf(pixel)), outline, 1);
    const sign = part.name === "rim" ? 1 : -1;
    rankOf = (pixel) => sign * depthOf(pixel);
  }
  const ranks = pixels.map(rankOf);
  // Pixels that tie are all taken, so that a rim is closed and a front is even.
  const limit = Float64Array.from(ranks).sort()[Math.max(0, Math.round(part.share * ranks.length) - 1)];
  return spansOf(pixels.filter((_, index) => ranks[index] <= limit));
}

/** The spans without the pixels that lie within `margin` of one for which `isSpared` holds. */
export function keepingAway(spans: Span[], isSpared: (pixel: Pixel) => boolean, margin: number): Span[] {
  const distanceOf = distancesFrom(isSpared, spans, Math.ceil(margin));
  return spansOf(pixelsOf(spans).filter((pixel) => distanceOf(pixel) > margin));
}

/** No cell is as wide as this factor, so the keys within one cell's box differ. */
function keyOf([y, x]: Pixel): number {
  return y * 2 ** 22 + x;
}

function pixelsOf(spans: Span[]): Pixel[] {
  return spans.flatMap(([y, from, to]) =>
    Array.from({ length: to - from }, (_, index): Pixel => [y, from + index]),
  );
}

function spansOf(pixels: Pixel[]): Span[] {
  return unite(pixels.map(([y, x]) => [y, x, x + 1]));
}

/** Each pixel's distance from the nearest seed, in the box that reaches `border` beyond some sorted spans. */
function distancesFrom(
  isSeed: (pixel: Pixel) => boolean,
  spans: Span[],
  border: number,
): (pixel: Pixel) => number {
  const top = spans[0][0] - border;
  const left = spans.reduce((least, [, from]) => Math.min(least, from), Infinity) - border;
  const height = spans[spans.length - 1][0] + border + 1 - top;
  const width = spans.reduce((most, [, , to]) => Math.max(most, to), 0) + border - left;
  // First along each row, and then over the rows for each pixel that is asked for.
  const alongRow = new Float64Array(height * width);
  for (let y = 0; y < height; y++) {
    const row = alongRow.subarray(y * width, (y + 1) * width);
    for (let x = 0; x < width; x++) row[x] = isSeed([top + y, left + x]) ? 0 : (row[x - 1] ?? Infinity) + 1;
    for (let x = width - 2; x >= 0; x--) row[x] = Math.min(row[x], row[x + 1] + 1);
  }
  return ([y, x]) => {
    let squared = Infinity;
    for (let away = 0; away * away < squared && away < height; away++)
      for (const row of [y - top - away, y - top + away])
        if (row >= 0 && row < height)
          squared = Math.min(squared, away * away + alongRow[row * width + x - left] ** 2);
    return Math.sqrt(squared);
  };
}

/** A row, a first column, and one past the last. */
export type Span = [y: number, from: number, to: number];

export function unite(spans: Span[]): Span[] {
  const united: Span[] = [];
  for (const [y, from, to] of spans.sort((a, b) => a[0] - b[0] || a[1] - b[1])) {
    const last = united.at(-1);
    if (last?.[0] === y && from <= last[2]) last[2] = Math.max(last[2], to);
    else united.push([y, from, to]);
  }
  return united;
}

/** The device pixels whose centres fall on the shifted spans. Each span is a rectangle, so no hole opens. */
export function project(
  spans: Span[],
  dy: number,
  dx: number,
  affine: number[][],
  [rows, columns]: number[],
): Span[] {
  const [[a, b, u0], [c, d, v0]] = affine;
  const determinant = a * d - b * c;
  return spans.flatMap(([y, from, to]) => {
    const [top, left, right] = [y - 0.5 + dy, from - 0.5 + dx, to - 0.5 + dx];
    const corners = [left, right].flatMap((x) => [c * x + d * top + v0, c * x + d * (top + 1) + v0]);
    const lit: Span[] = [];
    const lastRow = Math.min(rows - 1, Math.max(...corners));
    for (let v = Math.max(0, Math.ceil(Math.min(...corners))); v <= lastRow; v++) {
      // Along a device row, the image's x and y are linear in the column.
      const alongX = solveBetween(d / determinant, (-d * u0 - b * (v - v0)) / determinant, left, right);
      const alongY = solveBetween(-c / determinant, (c * u0 + a * (v - v0)) / determinant, top, top + 1);
      const first = Math.max(0, Math.ceil(alongX[0]), Math.ceil(alongY[0]));
      const stop = Math.min(columns, Math.ceil(alongX[1]), Math.ceil(alongY[1]));
      if (first < stop) lit.push([v, first, stop]);
    }
    return lit;
  });
}

/** The interval of u in which `slope · u + intercept` lies from `low` up to `high`. */
function solveBetween(slope: number, intercept: number, low: number, high: number): [number, number] {
  if (slope === 0) return intercept >= low && intercept < high ? [-Infinity, Infinity] : [0, 0];
  const ends = [(low - intercept) / slope, (high - intercept) / slope];
  return [Math.min(...ends), Math.max(...ends)];
}

/** The runs of the pixels within `radius` of a path of `[y, x]` points, in one plane. They may overlap. */
export function runsOfStroke(path: [number, number][], radius: number, shape: number[], plane = 0): number[] {
  const [height, width] = shape.slice(-2);
  const runs = new Map<number, number>();
  const stamp = (centreY: number, centreX: number): void => {
    for (let y = Math.max(0, Math.ceil(centreY - radius)); y <= Math.min(height - 1, centreY + radius); y++) {
      const half = Math.sqrt(radius ** 2 - (y - centreY) ** 2);
      const first = Math.max(0, Math.ceil(centreX - half));
      const last = Math.min(width - 1, Math.floor(centreX + half));
      const start = (plane * height + y) * width + first;
      if (first <= last) runs.set(start, Math.max(runs.get(start) ?? 0, last - first + 1));
    }
  };
  for (const [index, [y, x]] of path.entries()) {
    const [fromY, fromX] = path[Math.max(0, index - 1)];
    const steps = Math.max(1, Math.ceil(Math.hypot(y - fromY, x - fromX)));
    for (let step = 1; step <= steps; step++)
      stamp(
        Math.round(fromY + ((y - fromY) * step) / steps),
        Math.round(fromX + ((x - fromX) * step) / steps),
      );
  }
  return [...runs].flat();
}

/** The runs of the pixels inside a closed path of `[y, x]` points, in one plane. */
export function runsInside(path: [number, number][], shape: number[], plane = 0): number[] {
  const [height, width] = shape.slice(-2);
  const rows = path.map(([y]) => y);
  const runs: number[] = [];
  for (let y = Math.max(0, Math.ceil(Math.min(...rows))); y <= Math.min(height - 1, Math.max(...rows)); y++) {
    const crossings = path
      .flatMap(([fromY, fromX], index) => {
        const [toY, toX] = path[(index + 1) % path.length];
        return fromY <= y === toY <= y ? [] : fromX + ((toX - fromX) * (y - fromY)) / (toY - fromY);
      })
      .sort((a, b) => a - b);
    for (let at = 0; at < crossings.length; at += 2) {
      const first = Math.max(0, Math.ceil(crossings[at]));
      const last = Math.min(width - 1, Math.floor(crossings[at + 1]));
      if (first <= last) runs.push((plane * height + y) * width + first, last - first + 1);
    }
  }
  return runs;
}

/** `count` points along a path, evenly spaced in the order of its own points. */
export function resample(path: [number, number][], count: number): [number, number][] {
  return Array.from({ length: count }, (_, index) => {
    const at = (index * (path.length - 1)) / (count - 1);
    const [from, to] = [path[Math.floor(at)], path[Math.ceil(at)]];
    return [from[0] + (at % 1) * (to[0] - from[0]), from[1] + (at % 1) * (to[1] - from[1])];
  });
}

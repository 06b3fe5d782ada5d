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

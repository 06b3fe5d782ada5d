import type { SampleFrame } from "../../src/simulate/sample-frame.js";

export interface PaintedDisc {
  track: number;
  y: number;
  x: number;
  radius: number;
  /** Its height over its width. */
  aspect: number;
  /** Where a second piece of it lies, seen from the first. */
  piece?: { y: number; x: number };
}

/** Discs of one track share a label. Where discs overlap, a pixel goes to the one whose centre is nearer. */
export function paintDiscs(t: number, discs: PaintedDisc[], side: number): SampleFrame {
  const data = new Uint16Array(side * side);
  const depth = new Float32Array(side * side).fill(1);
  const paint = (label: number, y: number, x: number, { radius, aspect }: PaintedDisc): void => {
    const height = radius * Math.sqrt(aspect);
    const width = radius / Math.sqrt(aspect);
    for (let row = Math.max(0, Math.ceil(y - height)); row <= Math.min(side - 1, y + height); row++) {
      for (
        let column = Math.max(0, Math.ceil(x - width));
        column <= Math.min(side - 1, x + width);
        column++
      ) {
        const distance = Math.hypot((row - y) / height, (column - x) / width);
        if (distance > depth[row * side + column]) continue;
        depth[row * side + column] = distance;
        data[row * side + column] = label;
      }
    }
  };
  for (const disc of discs) {
    const label = 1 + discs.findIndex(({ track }) => track === disc.track);
    paint(label, disc.y, disc.x, disc);
    if (disc.piece) paint(label, disc.y + disc.piece.y, disc.x + disc.piece.x, disc);
  }
  const shown = new Set(data);
  const cells = discs
    .map(({ track, y, x }, index) => ({ label: index + 1, track_id: track, parent_track_id: -1, y, x }))
    .filter(({ label }) => shown.has(label));
  return { t, labels: { data, shape: [side, side] }, cells };
}

import type { Grid, Vector } from "../core/grid.js";
import { paddedEdgesOf } from "./extent.js";

// A cube has eight voxel centres as its corners. In its configuration, bit 4x + 2z + y is set if that corner is
// inside the mask.
const CONFIGURATIONS = 256;
const UNIT: Vector = [1, 1, 1];
const CENTRE: Vector = [0.5, 0.5, 0.5];

type Triangle = [Vector, Vector, Vector];

/** For each of the four rows that are swept: the index of its next edge, and that edge's position. */
const cursors = new Int32Array(4);
const upcoming = new Float64Array(4);
/** Each configuration's triangles, and their areas for the most recent spacing. Both are computed on first use. */
let meshes: Triangle[][] | undefined;
let table: { spacing: Vector; areas: Float64Array } | undefined;

/**
 * The physical area of a volume mask's marching-cubes mesh (Lorensen and Cline), without building the mesh.
 * Four neighbouring rows are swept together, from one end of a run to the next.
 */
export function surfaceOf(runs: Uint32Array, grid: Grid): number {
  const areas = cubeAreas(grid.spacing);
  const edges = paddedEdgesOf(runs, grid);
  const rowStride = grid.width + 1;
  const planeStride = (grid.height + 1) * rowStride;
  const lags = [planeStride + rowStride, planeStride, rowStride, 0];
  for (let row = 0; row < 4; row++) {
    cursors[row] = 0;
    upcoming[row] = edges[0] + lags[row];
  }
  let area = 0;
  // `face` has a bit for each of the four rows that is inside the mask. Two faces in a row make a configuration.
  for (let face = 0, previous = 0; ; ) {
    const at = Math.min(upcoming[0], upcoming[1], upcoming[2], upcoming[3]);
    if (at === Number.POSITIVE_INFINITY) return area;
    let next = face;
    for (let row = 0; row < 4; row++) {
      if (upcoming[row] !== at) continue;
      next ^= 1 << row;
      cursors[row]++;
      upcoming[row] = edges[cursors[row]] + lags[row];
    }
    area += (at - previous - 1) * areas[face | (face << 4)] + areas[face | (next << 4)];
    face = next;
    previous = at;
  }
}

function cubeAreas(spacing: Vector): Float64Array {
  if (!table?.spacing.every((side, axis) => side === spacing[axis])) {
    meshes ??= Array.from({ length: CONFIGURATIONS }, (_, inside) => meshOf(inside));
    table = { spacing: [...spacing], areas: Float64Array.from(meshes, (mesh) => meshArea(mesh, spacing)) };
  }
  return table.areas;
}

/**
 * The triangles of one configuration. On a binary mask, the tests by which Lewiner's variant resolves ambiguous
 * cubes are ties. In two cases scikit-image then joins two loops by a tunnel. We do the same, to get the same area.
 */
function meshOf(inside: number): Triangle[] {
  const loops = loopsOf(inside).sort((a, b) => a.length - b.length);
  if (loops.length === 2 && loops[0].length === 3) {
    if (loops[1].length === 4) return tunnelToRectangle(loops[0], loops[1]);
    if (loops[1].length === 6) return tunnelToHexagon(loops[0], loops[1]);
  }
  return loops.flatMap(fillLoop);
}

/** The closed lines along which the surface meets a cube's faces. Diagonal inside corners count as connected. */
function loopsOf(inside: number): Vector[][] {
  const isInside = (corner: number): boolean => ((inside >> corner) & 1) === 1;
  // An edge's key holds its two corners, three bits each.
  const edgeOf = (a: number, b: number): number => 8 * (a & b) + (a | b);
  const following = new Map<number, number>();
  // For each axis, walk around the two faces across it. `normal`, `u` and `v` are the axes' bits in a corner.
  for (const [normal, u, v] of [
    [1, 2, 4],
    [2, 4, 1],
    [4, 1, 2],
  ]) {
    for (const ring of [[0, v, u + v, u], [0, u, u + v, v].map((corner) => corner + normal)]) {
      const corner = (step: number): number => ring[step % 4];
      for (let exit = 0; exit < 4; exit++) {
        if (!isInside(corner(exit)) || isInside(corner(exit + 1))) continue;
        let entry = exit + 2;
        while (!isInside(corner(entry))) entry++;
        following.set(edgeOf(corner(exit), corner(exit + 1)), edgeOf(corner(entry - 1), corner(entry)));
      }
    }
  }
  const loops: Vector[][] = [];
  for (const first of following.keys()) {
    const loop: Vector[] = [];
    for (let edge = first; following.has(edge); ) {
      // The edge's midpoint. Bits 1, 0 and 2 of a corner are its z, y and x.
      loop.push([1, 0, 2].map((bit) => (((edge >> bit) & 1) + ((edge >> (bit + 3)) & 1)) / 2) as Vector);
      const next = following.get(edge) as number;
      following.delete(edge);
      edge = next;
    }
    loops.push(loop);
  }
  return loops;
}

/** Fills a loop as scikit-image does: with the triangulation of largest area, or of smallest for seven sides. */
function fillLoop(loop: Vector[]): Triangle[] {
  const sign = loop.length === 7 ? -1 : 1;
  const rated = triangulations(loop).map((mesh) => ({ mesh, rating: sign * meshArea(mesh, UNIT) }));
  return rated.reduce((best, other) => (other.rating > best.rating ? other : best)).mesh;
}

function triangulations(loop: Vector[]): Triangle[][] {
  if (loop.length < 3) return [[]];
  return loop.slice(1, -1).flatMap((apex, before) => {
    const base: Triangle = [loop[0], apex, loop[loop.length - 1]];
    const chordOnFace =
      (before > 0 && shareFace(base[0], apex)) || (before < loop.length - 3 && shareFace(apex, base[2]));
    if (chordOnFace) return [];
    const rights = triangulations(loop.slice(before + 1));
    return triangulations(loop.slice(0, before + 2)).flatMap((left) =>
      rights.map((right) => [base, ...left, ...right]),
    );
  });
}

/** Bridges the loops' far sides, and closes the rest with a fan around the cube's centre. */
function tunnelToRectangle(triangle: Vector[], rectangle: Vector[]): Triangle[] {
  const farSideFirst = (loop: Vector[], other: Vector[]): Vector[] => {
    const near = loop.map((point) => other.some((across) => shareFace(point, across)));
    const first = near.findIndex((isNear, at) => !isNear && near.at(at - 1));
    return [...loop.slice(first), ...loop.slice(0, first)];
  };
  const [tip, left, right] = farSideFirst(triangle, rectangle);
  const [farRight, farLeft, nearLeft, nearRight] = farSideFirst(rectangle, triangle);
  const rim = [left, right, farLeft, nearLeft, nearRight, farRight];
  return [
    [tip, farRight, farLeft],
    [tip, left, farRight],
    [tip, right, farLeft],
    ...rim.map((point, at): Triangle => [CENTRE, point, rim[(at + 1) % rim.length]]),
  ];
}

/** Joins the loops by three squares on the cube's faces, each made of two triangles, and three more triangles. */
function tunnelToHexagon(triangle: Vector[], hexagon: Vector[]): Triangle[] {
  return hexagon.flatMap((from, at) => {
    const to = hexagon[(at + 1) % hexagon.length];
    return triangle
      .filter((apex) => shareFace(apex, from) && shareFace(apex, to))
      .map((apex): Triangle => [from, to, apex]);
  });
}

function shareFace(a: Vector, b: Vector): boolean {
  return a.some((at, axis) => at === b[axis] && at !== CENTRE[axis]);
}

function meshArea(mesh: Triangle[], spacing: Vector): number {
  let area = 0;
  for (const [a, b, c] of mesh) {
    const [uz, uy, ux] = spacing.map((side, axis) => side * (b[axis] - a[axis]));
    const [vz, vy, vx] = spacing.map((side, axis) => side * (c[axis] - a[axis]));
    area += Math.hypot(uy * vx - ux * vy, ux * vz - uz * vx, uz * vy - uy * vz) / 2;
  }
  return area;
}

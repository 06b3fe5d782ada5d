import type { Stage } from "../../protocol/requests.js";
import type { Grid, Vector } from "./grid.js";

/** Converts between movements of the microscope's stage and shifts of the image. */
export class StageAxes {
  readonly #matrix: number[][];
  readonly #grid: Grid;

  /** `pixelToStage` gives stage x and y per pixel along x and y. Without it, the axes are the image's. */
  constructor(grid: Grid, pixelToStage?: number[][]) {
    this.#grid = grid;
    this.#matrix = pixelToStage ?? [
      [grid.spacing[2], 0],
      [0, grid.spacing[1]],
    ];
  }

  /** The move that shifts the field of view by these pixels. */
  toStage([z, y, x]: Vector): Required<Stage> {
    const [[a, b], [c, d]] = this.#matrix;
    return { x: a * x + b * y, y: c * x + d * y, z: z * this.#grid.spacing[0] };
  }

  /** How many pixels the field of view shifts between two stage positions. It is 0 if either is unknown. */
  pixelsBetween(from: Stage | undefined, to: Stage | undefined): Vector {
    if (!from || !to) return [0, 0, 0];
    const [[a, b], [c, d]] = this.#matrix;
    const x = to.x - from.x;
    const y = to.y - from.y;
    const z = this.#grid.dimensions === 3 && from.z !== undefined && to.z !== undefined ? to.z - from.z : 0;
    const determinant = a * d - b * c;
    return [z / this.#grid.spacing[0], (a * y - c * x) / determinant, (d * x - b * y) / determinant];
  }
}

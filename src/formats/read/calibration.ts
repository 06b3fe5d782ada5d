import { CellwireError } from "../../../protocol/errors.js";
import type { Declaration } from "../../../protocol/requests.js";
import { micrometresIn } from "../../core/lengths.js";
import { overrideScale } from "../units.js";
import type { Movie } from "./movie.js";
import type { PointTable } from "./points.js";

type Calibration = Pick<Declaration, "scale" | "unit">;

/** The scale and unit of an input, from its flags, its images and its table of points. */
export function calibrate(
  movies: Movie[],
  table: PointTable | undefined,
  given: Calibration,
): Calibration & { notes: string[] } {
  const refuse = (problem: string): never => {
    throw new CellwireError("bad_file", problem);
  };
  const dimensions = movies[0]?.shape.length ?? table?.dimensions;
  if (given.scale && given.scale.length !== dimensions)
    refuse(`--scale has ${given.scale.length} values, but the input has ${dimensions} dimensions`);

  const own: Calibration = movies.find(({ scale }) => scale) ?? {};
  const { scale, unit = given.scale && table?.unit } = overrideScale(own, given);
  const notes =
    given.scale && !given.unit && unit
      ? [`--scale is taken to be in ${unit}, like the input; --unit changes that`]
      : [];
  if (!scale && movies.length === 0 && (unit || table?.unit)) {
    const kept = unit ?? table?.unit;
    notes.push(
      `the points have no image, so their coordinates stay in ${kept}, and so do those of the results`,
    );
    return { scale: new Array(dimensions).fill(1), unit: kept, notes };
  }
  if (table?.unit && !(scale && micrometresIn(unit)))
    refuse(
      `the points are in ${table.unit}, but the image does not say how large its pixels are; add --scale and --unit`,
    );
  if (unit && !scale) refuse("--unit needs --scale, since the input does not say how large its pixels are");
  if (table?.unit) notes.push(`the points are in ${table.unit}, and are converted to pixels by the scale`);
  return { scale, unit, notes };
}

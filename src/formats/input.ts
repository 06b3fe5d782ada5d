import type { NdArray } from "../../protocol/arrays.js";
import { CellwireError } from "../../protocol/errors.js";
import type { Frame } from "../../protocol/frames.js";
import type { Declaration } from "../../protocol/requests.js";
import { fileError } from "./errors.js";
import { readPoints } from "./points-read.js";
import { listTiffs, readTiffFrame } from "./tiff/folder.js";

export interface InputPaths {
  image?: string[];
  labels?: string[];
  foreground?: string;
  contours?: string;
  points?: string;
}

/** A movie on disk, read a frame at a time. */
export interface Input {
  declaration: Declaration;
  /** Each frame's `t`. */
  times: number[];
  read(index: number): Frame;
  /** Where a frame comes from, for messages. */
  filesOf(index: number): string[];
}

export function openInput({ image = [], labels = [], foreground, contours, points }: InputPaths): Input {
  if (!foreground !== !contours)
    throw new CellwireError("bad_file", "--foreground and --contours must come together");
  const folders = [...image, ...labels, ...(foreground && contours ? [foreground, contours] : [])];
  if (points && folders.length > image.length)
    throw new CellwireError("bad_file", "--points can be combined with --image only");
  if (!points && folders.length === 0) {
    throw new CellwireError(
      "bad_file",
      "there is no input; give --image, --labels, --foreground with --contours, or --points",
    );
  }
  const files = new Map(folders.map((folder) => [folder, listTiffs(folder)]));
  const counts = [...files].map(([folder, { length }]) => ({ folder, length }));
  if (counts.some(({ length }) => length !== counts[0].length)) {
    const each = counts.map(({ folder, length }) => `${folder} has ${length}`).join(", ");
    throw new CellwireError("bad_file", `the inputs differ in their number of frames: ${each}`);
  }

  const table = points ? readPoints(points) : undefined;
  if (table && counts.length && table.times[table.times.length - 1] >= counts[0].length) {
    throw fileError(
      points as string,
      `it has points at t = ${table.times.at(-1)}, but the image has ${counts[0].length} frames`,
    );
  }
  const times =
    table && counts.length === 0 ? table.times : Array.from({ length: counts[0].length }, (_, t) => t);
  const fileOf = (folder: string, index: number): string => (files.get(folder) as string[])[index];
  const single = (path: string): NdArray => {
    const arrays = readTiffFrame(path);
    if (arrays.length > 1)
      throw fileError(path, "it has several colours, where one value per pixel is needed");
    return arrays[0];
  };
  return {
    declaration: folders.length
      ? { shape: [...readTiffFrame(fileOf(folders[0], 0))[0].shape] }
      : { dimensions: table?.dimensions },
    times,
    filesOf: (index) => [...folders.map((folder) => fileOf(folder, index)), ...(points ? [points] : [])],
    read: (index) => ({
      t: times[index],
      image: image.length ? image.flatMap((folder) => readTiffFrame(fileOf(folder, index))) : undefined,
      labels: labels.length ? labels.map((folder) => single(fileOf(folder, index))) : undefined,
      foreground: foreground ? single(fileOf(foreground, index)) : undefined,
      contours: contours ? single(fileOf(contours, index)) : undefined,
      ...table?.at(times[index]),
    }),
  };
}

/** Adds the names of a frame's files to an error about that frame. */
export function blameFiles(error: unknown, input: Input, index: number): unknown {
  if (!(error instanceof CellwireError) || !["bad_frame", "time_reversed"].includes(error.code)) return error;
  return new CellwireError(error.code, `${error.message} (from ${input.filesOf(index).join(", ")})`);
}

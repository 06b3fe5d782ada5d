import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileError } from "../errors.js";
import { besideImage, chooseFrames, isFolder, isUrl, listFolder, listMatches } from "./files.js";
import { NDTIFF_INDEX, readNdTiff } from "./ndtiff.js";
import { openSeries } from "./series.js";
import type { Stack } from "./stack.js";
import { openTiff } from "./tiff.js";
import type { ZarrOptions } from "./zarr.js";

export interface OpenOptions extends ZarrOptions {
  /** Whether it is still being written. */
  growing: boolean;
  /** The endings of label files, which are no frames of the image. */
  suffixes?: string[];
  /** Open the label files with this ending that lie beside the image, instead of the image. */
  beside?: string;
}

const ZARR_MARKERS = ["zarr.json", ".zarray", ".zgroup"];

/** Opens a file, a folder of frames, a glob, an NDTiff set or a Zarr. */
export async function openStacks(path: string, openOptions: OpenOptions): Promise<Stack[]> {
  const { growing, suffixes, beside } = openOptions;
  const folder = isFolder(path);
  const holds = (name: string): boolean => folder && existsSync(join(path, name));
  const zarr = isUrl(path) || ZARR_MARKERS.some(holds);
  if (beside && (zarr || holds(NDTIFF_INDEX) || (!folder && existsSync(path)))) {
    return openStacks(besideImage(path, beside), { ...openOptions, beside: undefined });
  }
  if (zarr) return (await import("./zarr.js")).openZarr(path, openOptions);
  if (holds(NDTIFF_INDEX)) return readNdTiff(path, growing);
  if (holds(join("Full resolution", NDTIFF_INDEX))) return readNdTiff(join(path, "Full resolution"), growing);
  if (
    /^NDTiff\.index$|NDTiffStack(_\d+)?\.tif$/.test(basename(path)) &&
    existsSync(join(dirname(path), NDTIFF_INDEX))
  ) {
    return readNdTiff(dirname(path), growing);
  }
  if (!folder && (existsSync(path) || !/[*?[{]/.test(path))) return openTiff(path);

  const { frames, sideFiles } = chooseFrames(folder ? listFolder(path) : await listMatches(path), suffixes);
  if (frames.length === 0)
    throw fileError(
      path,
      folder ? "it holds no TIFF files, and is no Zarr or NDTiff set" : "no TIFF file matches it",
    );
  const files = beside ? frames.map((frame) => besideImage(frame, beside)) : frames;
  const missing = files.findIndex((file) => beside && !existsSync(file));
  if (missing === 0 || (missing > 0 && !growing))
    throw fileError(files[missing], `there is no such file beside ${basename(frames[missing])}`);
  const stacks = await openSeries(path, missing < 0 ? files : files.slice(0, missing), growing);
  const note = `${sideFiles.length} files in ${path}, such as ${basename(sideFiles[0] ?? "")}, are left out; --label-suffixes reads labels beside images`;
  return stacks.map((stack) =>
    sideFiles.length && !beside ? { ...stack, notes: [...(stack.notes ?? []), note] } : stack,
  );
}

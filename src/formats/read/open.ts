import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileError, readBytes } from "../errors.js";
import { chooseFrames, type FrameChoice } from "../folders/frames.js";
import { besideImage, isFolder, isPicture, isUrl, listFolder, listMatches } from "../folders/list.js";
import { openSeries, type SeriesOptions } from "../folders/series.js";
import { metaMorphBase } from "../folders/sidecars.js";
import { coloursAsLabels } from "../images/colours.js";
import { NDTIFF_INDEX, readNdTiff } from "../images/ndtiff.js";
import { openImage, VENDOR_FILE, vendorFileError } from "../images/open.js";
import type { Stack } from "../images/stack.js";
import type { ZarrOptions } from "./zarr.js";

export interface OpenOptions extends ZarrOptions, SeriesOptions, FrameChoice {}

const ZARR_MARKERS = ["zarr.json", ".zarray", ".zgroup"];

/** Opens a file, a folder of frames, a glob, a MetaMorph `.nd`, an NDTiff set or a Zarr. */
export async function openStacks(path: string, options: OpenOptions): Promise<Stack[]> {
  const stacks = await openAnyKind(path, options);
  if (!options.labels) return stacks;
  if (stacks[0]?.lossy)
    throw fileError(
      path,
      "JPEG changes the values of pixels, so it cannot hold labels. Save masks as TIFF or PNG, and give raw images as --image",
    );
  // The user may have chosen one of the colours, or have said that they are something else.
  return options.channels || /[SC]/.test(options.axes ?? "") ? stacks : stacks.map(coloursAsLabels);
}

async function openAnyKind(path: string, options: OpenOptions): Promise<Stack[]> {
  const { growing, beside, labels } = options;
  const folder = isFolder(path);
  const holds = (name: string): boolean => folder && existsSync(join(path, name));
  const zarr = isUrl(path) || ZARR_MARKERS.some(holds);
  if (!folder && !zarr && /\.nd$/i.test(path)) return openNd(path, options);
  if (beside && (zarr || holds(NDTIFF_INDEX) || (!folder && existsSync(path))))
    return openAnyKind(besideImage(path, beside), { ...options, beside: undefined });
  if (zarr) return (await import("./zarr.js")).openZarr(path, options);
  if (holds(NDTIFF_INDEX)) return readNdTiff(path, growing);
  if (holds(join("Full resolution", NDTIFF_INDEX))) return readNdTiff(join(path, "Full resolution"), growing);
  if (
    /^NDTiff\.index$|NDTiffStack(_\d+)?\.tif$/.test(basename(path)) &&
    existsSync(join(dirname(path), NDTIFF_INDEX))
  )
    return readNdTiff(dirname(path), growing);
  if (!folder && (existsSync(path) || !/[*?[{]/.test(path))) return openImage(path, labels);

  const { files, skippedFolders } = folder
    ? listFolder(path)
    : { files: await listMatches(path), skippedFolders: [] };
  const ndTiff = files.find((file) => folder && basename(file) === NDTIFF_INDEX);
  if (ndTiff)
    throw fileError(path, `it holds data sets in sub-folders, such as ${dirname(ndTiff)}; name one of them`);
  const vendorFile = files.find((file) => VENDOR_FILE.test(file));
  if (vendorFile && !files.some(isPicture)) throw vendorFileError(vendorFile);
  const skipped = growing ? undefined : skippedFolders.find(holdsPictures);
  const notes = skipped
    ? [`${path} has frames of its own, so its sub-folders, such as ${basename(skipped)}, are left out`]
    : [];
  return openFiles(path, files, options, notes);
}

function holdsPictures(folder: string): boolean {
  try {
    return listFolder(folder).files.some(isPicture);
  } catch {
    // A folder that is not needed may well be unreadable.
    return false;
  }
}

/** The files of a MetaMorph acquisition have the name of its `.nd`, and then their wavelength, stage position and time point. */
function openNd(path: string, options: OpenOptions): Promise<Stack[]> {
  readBytes(path);
  const base = basename(path).slice(0, -".nd".length);
  const own = listFolder(dirname(path)).files.filter(
    (file) => dirname(file) === dirname(join(path)) && metaMorphBase(basename(file)) === base,
  );
  if (!own.some(isPicture))
    throw fileError(path, `none of its images, such as ${base}_t1.TIF, lies beside it`);
  return openFiles(path, own, { ...options, namedByMetadata: true }, []);
}

async function openFiles(
  path: string,
  files: string[],
  options: OpenOptions,
  notes: string[],
): Promise<Stack[]> {
  const { beside, labels, suffixes, alsoLabels } = options;
  const chosen = await chooseFrames(path, files, { labels: labels && !beside, suffixes, alsoLabels });
  if (chosen.frames.length === 0) {
    const kinds = "TIFF, PNG, JPEG or NumPy";
    throw fileError(
      path,
      isFolder(path)
        ? `it holds no ${kinds} files, and is not a Zarr or an NDTiff set`
        : `no ${kinds} file matches it`,
    );
  }
  const stacks = await openSeries(path, chosen.frames, options);
  return beside
    ? stacks
    : stacks.map((stack) => ({ ...stack, notes: [...(stack.notes ?? []), ...chosen.notes, ...notes] }));
}

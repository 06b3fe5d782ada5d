import { type Dirent, readdirSync, statSync } from "node:fs";
import { basename, join, normalize } from "node:path";
import { unreadable } from "../errors.js";
import { NATURAL_ORDER } from "../images/stack.js";

/** The endings of the files that can be frames. Where a folder has TIFFs, its other pictures are no frames. */
const TIFF = /(\.ome)?\.(tiff?|btf|tf8|stk)$/i;
const OTHER_KINDS = [/\.png$/i, /\.jpe?g$/i, /\.npy$/i];
const ENDING = /(\.ome)?\.(tiff?|btf|tf8|stk|png|jpe?g|npy|zarr)$/i;
/** ImageXpress keeps projections in a folder, and the planes and time points in sub-folders of it. */
const PART_OF_PARENT = /^(ZStep|TimePoint)_\d+$/i;
/** Deeper than any instrument nests its folders. The limit also ends a circle of links. */
const MAX_DEPTH = 6;
const MASK_WORD = /(^|[^a-z])(masks?|labels?|seg|segmented|segmentations?)([^a-z]|$)/i;

export function isUrl(path: string): boolean {
  return /^https?:\/\//i.test(path);
}

export function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

export function withoutEnding(path: string): string {
  return path.replace(ENDING, "");
}

/** The path of a file beside an image: the image's name, with `suffix` in place of its extension. */
export function besideImage(path: string, suffix: string): string {
  return withoutEnding(path.replace(/[\\/]+$/, "")) + suffix;
}

export function hasMaskWord(name: string): boolean {
  return MASK_WORD.test(name);
}

/** Whether a file may be a frame. Hidden files, thumbnails and cellwire's own previews are not. */
export function isPicture(path: string): boolean {
  return ENDING.test(path) && !/^[.~]|_thumb|^preview\.png$|\.zarr$/i.test(basename(path));
}

/** The files of a folder. Those of its sub-folders count only where it has no frames of its own. */
export function listFolder(folder: string, depth = 0): { files: string[]; skippedFolders: string[] } {
  let entries: Dirent[];
  try {
    entries = readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    throw unreadable(folder, error);
  }
  const files: string[] = [];
  const folders: string[] = [];
  for (const entry of entries) {
    const path = join(folder, entry.name);
    if (!(entry.isDirectory() || (entry.isSymbolicLink() && isFolder(path)))) files.push(path);
    else if (depth < MAX_DEPTH && !/^[.~$@]|\.zarr$|\.geff$/i.test(entry.name)) folders.push(path);
  }
  const pictures = files.filter(isPicture);
  // One picture that is no TIFF, beside sub-folders, is more likely an overview than a movie.
  const hasFrames = pictures.length > 1 || pictures.some((path) => TIFF.test(path));
  const isRead = (path: string): boolean => !hasFrames || PART_OF_PARENT.test(basename(path));
  const below = folders.filter(isRead).flatMap((path) => listFolder(path, depth + 1).files);
  return {
    files: hasFrames || !below.some(isPicture) ? [...files, ...below] : below,
    skippedFolders: folders.filter((path) => !isRead(path)),
  };
}

export async function listMatches(pattern: string): Promise<string[]> {
  const { glob } = await import("tinyglobby");
  const matches = await glob(process.platform === "win32" ? pattern.replaceAll("\\", "/") : pattern, {
    absolute: true,
    expandDirectories: false,
  });
  return matches.map(normalize);
}

/** The pictures of one kind, in natural order: the TIFFs, or else those of which there are most. */
export function ofOneKind(pictures: string[]): string[] {
  const [tiffs, ...others] = [TIFF, ...OTHER_KINDS].map((kind) => pictures.filter((path) => kind.test(path)));
  return (tiffs.length > 0 ? tiffs : others.reduce((a, b) => (b.length > a.length ? b : a))).sort(
    NATURAL_ORDER,
  );
}

/**
 * Finds the side files, and gives each one's suffix. A side file has another file's name with a word added, such as
 * `t1_masks.tif` beside `t1.tif`.
 */
export function findSideFiles(pictures: string[]): Map<string, string> {
  const stems = new Set(pictures.map(withoutEnding));
  const suffixes = new Map<string, string>();
  for (const path of pictures) {
    const stem = withoutEnding(path);
    const joints = [...stem.matchAll(/[_. -](?=\p{L})(?=[^\\/]*$)/gu)];
    const joint = joints.find(({ index }) => stems.has(stem.slice(0, index)));
    // A counter after a shared name, as in `cells_t001.tif` beside `cells.png`, marks a frame.
    if (joint && !/^.(t|time|frame)[_-]?\d+$/i.test(stem.slice(joint.index)))
      suffixes.set(path, path.slice(joint.index));
  }
  return suffixes;
}

import { basename } from "node:path";
import { looksLikeImage } from "../../segment/masks/raw.js";
import { openImage } from "../images/open.js";
import { findSideFiles, hasMaskWord, isPicture, ofOneKind } from "./list.js";
import { namesOf } from "./names.js";

export interface FrameChoice {
  /** Whether labels are wanted, and not images. */
  labels: boolean;
  /** The endings of label files, which are no frames of the image. */
  suffixes?: string[];
  /** Whether the same folder is also read as the labels, so that the masks beside its images are not left out. */
  alsoLabels?: boolean;
}

/** Picks the frames among the files of `path`, and says which pictures were left out. */
export async function chooseFrames(
  path: string,
  files: string[],
  { labels, suffixes = [], alsoLabels }: FrameChoice,
): Promise<{ frames: string[]; notes: string[] }> {
  const pictures = files.filter(
    (file) => isPicture(file) && !suffixes.some((suffix) => file.endsWith(suffix)),
  );
  const sideFiles = findSideFiles(pictures);
  const main = pictures.filter((file) => !sideFiles.has(file));
  const names = namesOf(main);
  const wanted = main.filter((_, index) => hasMaskWord(names[index]) === labels);
  const frames = ofOneKind(wanted.length > 0 ? wanted : main);

  const suffix = maskSuffix([...sideFiles.values()]);
  if (labels && suffix && (await holdsImage(frames[0]))) {
    const masks = ofOneKind([...sideFiles.keys()].filter((file) => sideFiles.get(file) === suffix));
    return {
      frames: masks,
      notes: [
        `${path} holds images with masks beside them, so the files that end in ${suffix} are read as the labels`,
      ],
    };
  }
  const used = new Set(frames);
  const isMask = (file: string): boolean => suffix !== undefined && sideFiles.get(file) === suffix;
  const others = pictures.filter((file) => !used.has(file) && !(alsoLabels && isMask(file)));
  const advice =
    sideFiles.has(others[0]) && !labels && !alsoLabels ? "; --label-suffixes reads labels beside images" : "";
  return { frames, notes: others.length > 0 ? [leftOut(path, others) + advice] : [] };
}

export function leftOut(path: string, files: string[]): string {
  return files.length === 1
    ? `${basename(files[0])} in ${path} is left out`
    : `${files.length} files in ${path}, such as ${basename(files[0])}, are left out`;
}

/** The suffix of the side files that are masks. Cellpose's `_seg.npy` wins a tie, since it holds the corrections made by hand. */
function maskSuffix(suffixes: string[]): string | undefined {
  const counts = new Map<string, number>();
  for (const suffix of suffixes.filter(hasMaskWord)) counts.set(suffix, (counts.get(suffix) ?? 0) + 1);
  const rank = (suffix: string): number => (counts.get(suffix) as number) + Number(suffix === "_seg.npy") / 2;
  return [...counts.keys()].sort((a, b) => rank(b) - rank(a))[0];
}

/** A watched folder is opened again and again, so the answer is kept. */
const IS_IMAGE = new Map<string, boolean>();

async function holdsImage(file: string): Promise<boolean> {
  if (!IS_IMAGE.has(file)) {
    const [{ sizes, lossy, read }] = await openImage(file, false);
    const at = sizes.map((_, axis) => (axis < sizes.length - 2 ? 0 : null));
    const data = await read(at, [sizes.length - 2, sizes.length - 1]);
    IS_IMAGE.set(file, lossy || looksLikeImage({ data, shape: sizes.slice(-2) }));
  }
  return IS_IMAGE.get(file) as boolean;
}

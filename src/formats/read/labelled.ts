import { basename } from "node:path";
import { formatShape, type NdArray } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Declaration } from "../../../protocol/requests.js";
import { fileError } from "../errors.js";
import { type Input, type InputOptions, openInputs } from "./input.js";

/** A frame of a label file or folder, and the image's frame that it belongs to. */
export interface LabelledPair {
  declaration: Declaration;
  labelFile: string;
  readLabels(): Promise<NdArray>;
  readImage(): Promise<NdArray[]>;
}

/** Pairs labels with the image, of which they may cover only some frames. */
export async function pairLabels({ labels, ...options }: InputOptions): Promise<LabelledPair[]> {
  const images = await openInputs(options);
  const labelled = await openInputs({ labels, pattern: options.pattern });
  if (images.length !== labelled.length) {
    const message = `the image has ${images.length} positions and the labels ${labelled.length}; name the files of one position`;
    throw new CellwireError("bad_file", message);
  }
  return images.flatMap((input, position) => {
    const masks = labelled[position];
    const [own, wanted] = [masks, input].map(({ declaration }) => formatShape(declaration.shape ?? []));
    if (own !== wanted)
      throw fileError(masks.filesOf(0)[0], `it has shape ${own}, but the image has ${wanted}`);
    return matchFrames(input, masks).map((frame, index) => ({
      declaration: input.declaration,
      labelFile: masks.filesOf(index)[0],
      readLabels: async () => ((await masks.read(index)).labels as NdArray[])[0],
      readImage: async () => (await input.read(frame)).image as NdArray[],
    }));
  });
}

/** For each frame of the labels, the index of the image's frame. */
function matchFrames(image: Input, labels: Input): number[] {
  const [imageNames, labelNames] = [image, labels].map((input) =>
    input.times.map((_, index) => basename(input.filesOf(index)[0])),
  );
  const isSeries = (names: string[]): boolean => new Set(names).size === names.length;
  const sameCount = imageNames.length === labelNames.length;
  if (isSeries(imageNames) && isSeries(labelNames)) {
    // A label file is matched by the numbers in its name that tell the image's files apart.
    const numbers = imageNames.map(numbersIn);
    const varying = numbers[0].map((first, place) => numbers.some((others) => others[place] !== first));
    const keyOf = (own: number[]): string => own.filter((_, place) => varying[place]).join();
    const indexOf = new Map(numbers.map((own, index) => [keyOf(own), index]));
    const found = labelNames.map((name) => {
      const own = numbersIn(name);
      return indexOf.get(own.length >= varying.length ? keyOf(own) : own.join());
    });
    // Two whole series may be numbered from different starts, so the order decides where some name has no match.
    if (indexOf.size === imageNames.length && !found.includes(undefined)) return found as number[];
  }
  if (sameCount) return labelNames.map((_, index) => index);
  if (!isSeries(imageNames) && isSeries(labelNames)) {
    const found = labelNames.map((name) => numbersIn(name).at(-1) ?? Infinity);
    if (found.every((index) => index < imageNames.length)) return found;
  }
  throw fileError(
    labels.filesOf(0)[0],
    `the labels have ${labelNames.length} frames and the image ${imageNames.length}, and the names do not say which belong together. ` +
      "Give each label file the number of its image file, or save labels for all frames and leave the others empty",
  );
}

function numbersIn(name: string): number[] {
  return (name.replace(/\.\w+$/, "").match(/\d+/g) ?? []).map(Number);
}

import { readdirSync } from "node:fs";
import { join } from "node:path";
import { ARRAY_TYPES, bytesOf, type NdArray } from "../../../protocol/arrays.js";
import { fileError, unreadable } from "../errors.js";
import { TiffFile } from "./file.js";
import { formatOf, readPlanes } from "./pixels.js";

const NATURAL_ORDER = new Intl.Collator("en", { numeric: true });

/** A folder's TIFF files in natural order, without hidden ones. */
export function listTiffs(folder: string): string[] {
  let names: string[];
  try {
    names = readdirSync(folder).filter((name) => /^[^.].*\.tiff?$/i.test(name));
  } catch (error) {
    throw unreadable(folder, error);
  }
  if (names.length === 0) throw fileError(folder, "it holds no TIFF files");
  return names.sort(NATURAL_ORDER.compare).map((name) => join(folder, name));
}

/** One frame, as an array per colour. Several pages are its z-planes. */
export function readTiffFrame(path: string): NdArray[] {
  return TiffFile.with(path, (file) => {
    const pages = file.pageOffsets().map((offset) => file.page(offset));
    const format = formatOf(file, pages[0]);
    const { height, width, samples, dtype } = format;
    if (pages.length === 1)
      return readPlanes(file, pages[0]).map((data) => ({ data, shape: [height, width] }));
    if (pages.some((page) => JSON.stringify(formatOf(file, page)) !== JSON.stringify(format))) {
      throw fileError(path, "its pages differ in size or type");
    }
    const volumes = Array.from(
      { length: samples },
      () => new ARRAY_TYPES[dtype](pages.length * height * width),
    );
    for (const [z, page] of pages.entries()) {
      for (const [sample, plane] of readPlanes(file, page).entries())
        bytesOf(volumes[sample]).set(bytesOf(plane), z * plane.byteLength);
    }
    return volumes.map((data) => ({ data, shape: [pages.length, height, width] }));
  });
}

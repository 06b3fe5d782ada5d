import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { XMLParser } from "fast-xml-parser";
import { messageOf } from "../../../protocol/errors.js";
import { fileError } from "../errors.js";
import { readText } from "../text.js";
import { TAG, TiffFile } from "../tiff/file.js";
import { formatOf, readPage } from "../tiff/pixels.js";
import { inSeconds, positive, voxelSize } from "../units.js";
import { type IndexedPlane, stacksFromPlanes } from "./plane-index.js";
import type { Stack } from "./stack.js";

/** A parsed XML element. Its attributes are strings, and its children of each name are a list. */
// biome-ignore lint/suspicious/noExplicitAny: the shape is the file's
type Element = Record<string, any>;

/** The XML parser may quote much of the document in an error. This keeps the message to about one line. */
const MAX_CAUSE_LENGTH = 100;

const parser = new XMLParser({
  ignoreAttributes: false,
  attributeNamePrefix: "",
  removeNSPrefix: true,
  parseTagValue: false,
  alwaysCreateTextNode: true,
  htmlEntities: true,
  isArray: (_name, _path, _leaf, isAttribute) => !isAttribute,
  stopNodes: ["OME.StructuredAnnotations"],
});

function parseOme(path: string, xml: string): Element {
  try {
    const ome = parser.parse(xml).OME?.[0];
    if (ome) return ome;
  } catch (error) {
    throw fileError(path, `its OME-XML is corrupt: ${messageOf(error).slice(0, MAX_CAUSE_LENGTH)}`);
  }
  throw fileError(path, "it holds no OME-XML");
}

/** Reads an OME-TIFF, in one file or several, whose metadata may lie in another file. Each image is a position. */
export function readOmeTiff(path: string, xml: string): Stack[] {
  const ome = parseOme(path, xml);
  const elsewhere = ome.BinaryOnly?.[0].MetadataFile;
  if (elsewhere) {
    const master = join(dirname(path), basename(elsewhere));
    const text = /\.tiff?$/i.test(master)
      ? TiffFile.with(master, (file) => file.page(file.firstPage).text(TAG.description))
      : readText(master);
    return readImages(master, parseOme(master, text));
  }
  return readImages(path, ome);
}

function readImages(path: string, ome: Element): Stack[] {
  const images: Element[] = (ome.Image ?? []).filter((image: Element) => image.Pixels?.[0].TiffData);
  if (images.length === 0) throw fileError(path, "its OME-XML lists no planes");
  const named = new Set(
    images.flatMap((image) => image.Pixels[0].TiffData.map((data: Element) => data.UUID?.[0].FileName)),
  );
  // A file may have been renamed since it was written, so a reference to itself is not trusted by name.
  const fileOf = (uuid?: Element): string =>
    !uuid?.FileName || uuid["#text"] === ome.UUID || (named.size === 1 && /\.tiff?$/i.test(path))
      ? path
      : join(dirname(path), basename(uuid.FileName));
  const offsets = new Map<string, number[]>();
  const pagesOf = (file: string): number[] => {
    if (!offsets.has(file))
      offsets.set(
        file,
        TiffFile.with(file, (tiff) => tiff.pageOffsets()),
      );
    return offsets.get(file) as number[];
  };

  const names = images.map((image): string => image.StageLabel?.[0].Name ?? image.Name ?? "");
  const distinct = new Set(names).size === names.length && !names.includes("");
  const positionOf = (index: number): string => {
    if (images.length === 1) return "";
    return distinct ? names[index] : String(index);
  };
  const stacks = images.flatMap((image, index) =>
    readImage(path, image.Pixels[0], positionOf(index), fileOf, pagesOf),
  );
  const files = [path, ...new Set(stacks.flatMap((stack) => stack.files ?? []))];
  return stacks.map((stack) => ({ ...stack, files }));
}

function checkPlaneOrder(path: string, { DimensionOrder: order = "XYZCT", TiffData: blocks }: Element): void {
  if (typeof order !== "string" || [...order.slice(2)].sort().join("") !== "CTZ")
    throw fileError(
      path,
      "its OME-XML is corrupt: DimensionOrder must be XY and then Z, C and T in some order",
    );
  const isUint32 = (value: number): boolean => Number.isInteger(value) && value >= 0 && value < 2 ** 32;
  for (const name of ["IFD", "PlaneCount", "FirstZ", "FirstC", "FirstT"]) {
    if (blocks.some((block: Element) => !isUint32(Number(block[name] ?? 0))))
      throw fileError(
        path,
        `its OME-XML is corrupt: a TiffData's ${name} is not a whole number of 0 or more`,
      );
  }
}

function readImage(
  path: string,
  pixels: Element,
  position: string,
  fileOf: (uuid?: Element) => string,
  pagesOf: (file: string) => number[],
): Stack[] {
  const blocks: Element[] = pixels.TiffData;
  checkPlaneOrder(path, pixels);
  const format = TiffFile.with(fileOf(blocks[0].UUID?.[0]), (file) =>
    formatOf(file, file.page(pagesOf(file.path)[Number(blocks[0].IFD ?? 0)] ?? file.size)),
  );
  const order: string[] = [...(pixels.DimensionOrder ?? "XYZCT").slice(2)];
  const size = (axis: string): number =>
    Math.ceil((positive(pixels[`Size${axis}`]) ?? 1) / (axis === "C" ? format.samples : 1));
  const total = size("T") * size("C") * size("Z");
  const clock = new Map<number, number | undefined>();
  for (const { TheT, DeltaT, DeltaTUnit = "s" } of (pixels.Plane ?? []).toReversed())
    clock.set(Number(TheT), inSeconds(DeltaT, DeltaTUnit));

  const planes = blocks.flatMap((block): IndexedPlane[] => {
    const file = fileOf(block.UUID?.[0]);
    if (!existsSync(file)) throw fileError(path, `it needs ${basename(file)}, which is not beside it`);
    const firstPage = Number(block.IFD ?? 0);
    const firstPlane = order.reduceRight(
      (index, axis) => index * size(axis) + Number(block[`First${axis}`] ?? 0),
      0,
    );
    const count = Number(
      block.PlaneCount ?? (block.IFD === undefined ? Math.min(total - firstPlane, pagesOf(file).length) : 1),
    );
    // A block of one plane is not checked here, so that a large set's files are opened only when they are
    // read.
    if (!(count >= 0) || (count > 1 && firstPage + count > pagesOf(file).length)) {
      throw fileError(
        file,
        `it is cut off or corrupt: it declares ${firstPage + count} planes, and holds ${pagesOf(file).length}`,
      );
    }
    return Array.from({ length: count }, (_, i) => {
      const at: Record<string, number> = {};
      let rest = firstPlane + i;
      for (const axis of order) {
        at[axis] = rest % size(axis);
        rest = Math.floor(rest / size(axis));
      }
      const read = (): ReturnType<IndexedPlane["read"]> => {
        const offset = pagesOf(file)[firstPage + i];
        if (offset === undefined)
          throw fileError(file, `it is cut off or corrupt: it lacks page ${firstPage + i}`);
        return readPage(file, offset, format);
      };
      return { position, t: at.T, channel: at.C, z: at.Z, file, read, time: () => clock.get(at.T) };
    });
  });
  const length = (axis: string): [unknown, string] => [
    pixels[`PhysicalSize${axis}`],
    pixels[`PhysicalSize${axis}Unit`] ?? "µm",
  ];
  const stacks = stacksFromPlanes(planes, format, {
    path,
    format: "OME-TIFF",
    ...voxelSize({ z: length("Z"), y: length("Y"), x: length("X") }),
    interval: positive(inSeconds(pixels.TimeIncrement, pixels.TimeIncrementUnit ?? "s")),
    channels: pixels.Channel?.map((channel: Element) => channel.Name ?? ""),
  });
  const notes =
    planes.length < total ? [`${path} declares ${total} planes, but only ${planes.length} were written`] : [];
  return stacks.map((stack) => ({ ...stack, notes }));
}

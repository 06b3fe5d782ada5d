// Reads the metadata that instruments keep in files beside their images. These files may still be growing, and so are
// searched for the few values that are needed, and are not parsed.
import { existsSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { micrometresIn } from "../../core/lengths.js";
import { unescapeXml } from "../images/metamorph.js";
import { physicalMetadataOf } from "../images/micro-manager.js";
import type { PhysicalMetadata } from "../images/stack.js";
import { readText } from "../text.js";
import { inSeconds, positive, voxelSize } from "../units.js";
import type { Entry } from "./arrange.js";

export interface Sidecar extends Pick<PhysicalMetadata, "scale" | "unit" | "interval"> {
  /** In micrometres. */
  zStep?: number;
  /** By the channel's number. */
  dyes?: Map<number, string>;
  /** The names that the user has given to the stage positions, by their number. */
  stages?: Map<number, string>;
  /** When a file was taken, in seconds on any clock, and the position of its focus in micrometres. */
  about?(entry: Entry): { acquired?: number; focus?: number } | undefined;
}

const CACHE = new Map<string, { stamp: string; sidecar: Sidecar }>();
/** Node cannot hold a longer text. */
const MAX_BYTES = 2 ** 29 - 2 ** 10;

/** The metadata that belongs to a file, or none. */
export function findSidecar(file: string): Sidecar {
  const folder = dirname(file);
  const name = basename(file);
  const read = (path: string, parse: (text: string) => Sidecar): Sidecar | undefined => {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats?.isFile() || stats.size > MAX_BYTES) return undefined;
    const stamp = `${stats.size} ${stats.mtimeMs}`;
    if (CACHE.get(path)?.stamp !== stamp) CACHE.set(path, { stamp, sidecar: parse(readText(path, true)) });
    return CACHE.get(path)?.sidecar;
  };
  if (/_T\d+F\d+L\d+A\d+Z\d+C\d+/.test(name)) {
    const detail = read(join(folder, "MeasurementDetail.mrf"), (text) => parseYokogawaDetail(text, folder));
    return { ...detail, ...read(join(folder, "MeasurementData.mlf"), parseYokogawaRecords) };
  }
  if (/r\d\dc\d\df\d+p\d+-ch/.test(name)) {
    const paths = [folder, dirname(folder)].flatMap((own) =>
      ["Index.idx.xml", "Index.xml", "index.xml"].map((index) => join(own, index)),
    );
    return read(paths.find((path) => existsSync(path)) ?? paths[0], parseHarmony) ?? {};
  }
  if (name.startsWith("img_")) return read(join(folder, "metadata.txt"), parseMicroManager) ?? {};
  return read(join(folder, `${metaMorphBase(name)}.nd`), parseNd) ?? {};
}

/** The name of a MetaMorph file without its wavelength, stage position, time point and extension. */
export function metaMorphBase(name: string): string {
  return name.replace(/(_w\d[^_]*)?(_s\d+)?(_t\d+)?\.\w+$/, "");
}

function attributeOf(element: string, name: string): string | undefined {
  const value = new RegExp(`[\\s:]${name}="([^"]*)"`).exec(element)?.[1];
  return value && unescapeXml(value);
}

function dateInSeconds(text = ""): number | undefined {
  return Date.parse(text) / 1000 || undefined;
}

function parseYokogawaDetail(text: string, folder: string): Sidecar {
  const settingsFile = join(folder, basename(attributeOf(text, "MeasurementSettingFileName") ?? "none"));
  const channels = statSync(settingsFile, { throwIfNoEntry: false })?.isFile()
    ? readText(settingsFile, true).match(/<bts:Channel [^<>]*>/g)
    : [];
  const length = (name: string): [unknown, string] => [attributeOf(text, name), "µm"];
  return {
    ...voxelSize({
      z: [undefined],
      y: length("VerticalPixelDimension"),
      x: length("HorizontalPixelDimension"),
    }),
    dyes: new Map(
      channels?.map((channel) => [Number(attributeOf(channel, "Ch")), attributeOf(channel, "Target") ?? ""]),
    ),
  };
}

function parseYokogawaRecords(text: string): Sidecar {
  const records = new Map(
    [...text.matchAll(/<bts:MeasurementRecord( [^<>]*)>([^<>]*)</g)].map(([, record, name]) => [
      unescapeXml(name),
      record,
    ]),
  );
  return {
    about({ file }) {
      const record = records.get(basename(file)) ?? "";
      return {
        acquired: dateInSeconds(attributeOf(record, "Time")),
        focus: Number(attributeOf(record, "Z")),
      };
    },
  };
}

function parseHarmony(text: string): Sidecar {
  const childOf = (element: string, name: string): [string | undefined, string] => {
    const [, attributes = "", value] = new RegExp(`<${name}( [^<>]*)?>([^<>]*)<`).exec(element) ?? [];
    return [value, attributeOf(attributes, "Unit") ?? ""];
  };
  const images = new Map<string, string>();
  const dyes = new Map<number, string>();
  // Up to Harmony 5, each image names its channel. Later versions have an entry for each channel.
  for (const element of text.split(/<(?:Image|Entry)(?=[ >])/)) {
    const [[url], [dye], [channel = attributeOf(element, "ChannelID")]] = [
      "URL",
      "ChannelName",
      "ChannelID",
    ].map((name) => childOf(element, name));
    if (url) images.set(basename(url), element);
    if (dye) dyes.set(Number(channel), unescapeXml(dye));
  }
  return {
    ...voxelSize({
      z: [undefined],
      y: childOf(text, "ImageResolutionY"),
      x: childOf(text, "ImageResolutionX"),
    }),
    dyes,
    about({ file }) {
      const image = images.get(basename(file)) ?? "";
      const [z, unit] = childOf(image, "PositionZ");
      return {
        acquired:
          dateInSeconds(childOf(image, "AbsTime")[0]) ??
          inSeconds(...childOf(image, "MeasurementTimeOffset")),
        focus: Number(z) * (micrometresIn(unit) ?? Number.NaN),
      };
    },
  };
}

function parseMicroManager(text: string): Sidecar {
  const numberOf = (part: string, key: string): string | undefined =>
    new RegExp(`"${key}":\\s*"?([\\d.eE+-]+)`).exec(part)?.[1];
  const elapsed = new Map<number, number | undefined>();
  // Version 1.4 lists a plane under its frame, channel and slice, and version 2 under its file.
  const parts = text.split(/"(?:FrameKey-(\d+)-|Metadata-[^"]*_time(\d+)_)/);
  for (let at = parts.length - 3; at > 0; at -= 3)
    elapsed.set(
      Number(parts[at] ?? parts[at + 1]),
      inSeconds(numberOf(parts[at + 2], "ElapsedTime-ms"), "ms"),
    );
  const keys = ["PixelSize_um", "PixelSizeUm", "z-step_um", "Interval_ms"];
  const { scale, unit, interval } = physicalMetadataOf(
    Object.fromEntries(keys.map((key) => [key, numberOf(text, key)])),
  );
  return {
    scale,
    unit,
    interval,
    about: ({ time }) => ({ acquired: elapsed.get(Number(time.replace(/\D/g, ""))) }),
  };
}

/** MetaMorph's `.nd` has a line for each setting, such as `"WaveName1", "GFP"`. */
function parseNd(text: string): Sidecar {
  const settings = new Map(
    [...text.matchAll(/^"(\w+)",\s*"?(.*?)"?\s*$/gm)].map(([, key, value]) => [key, value]),
  );
  const numbered = (word: string): Map<number, string> =>
    new Map(
      [...settings]
        .filter(([key]) => key.replace(/\d+$/, "") === word)
        .map(([key, value]) => [Number(key.slice(word.length)), value]),
    );
  const step = Math.abs(Number(settings.get("ZStepSize")?.replace(",", ".")));
  return {
    zStep: settings.get("DoZSeries") === "TRUE" ? positive(step) : undefined,
    dyes: numbered("WaveName"),
    stages: numbered("Stage"),
  };
}

import { micrometresIn } from "../../core/lengths.js";
import { fileError } from "../errors.js";
import { type Page, TAG, type TiffFile, UNCOMPRESSED } from "../tiff/file.js";
import { type VoxelSize, voxelSize } from "../units.js";
import type { PageArrangement, Stack } from "./stack.js";

// The tags and their layout are those of MetaMorph's STK format, as tifffile reads it.
const SETTINGS_TAG = 33_628;
const PLANES_TAG = 33_629;
/** Each plane has six 32-bit numbers: its z-step as a fraction, and the Julian day and millisecond when it was made and changed. */
const PLANE_BYTES = 24;
/** Each setting is an ID, and a value or the offset of one. */
const SETTING_BYTES = 8;
const SETTING = { isCalibrated: 3, x: 4, y: 5, unit: 6 };
const MAX_UNIT_BYTES = 64;
const SECONDS_PER_DAY = 86_400;

/** Reads an STK file, which has one page, and its other planes straight after that page's pixels. */
export function readStk(file: TiffFile, page: Page): PageArrangement | undefined {
  const entry = page.entry(PLANES_TAG);
  if (!entry || !file.littleEndian) return undefined;
  if (entry.count > 1 && page.next === 0 && page.number(TAG.compression, UNCOMPRESSED) !== UNCOMPRESSED)
    throw fileError(file.path, "compressed STK files are not supported; save it without compression");
  const table = file.read(entry.offset, PLANE_BYTES * Math.max(1, entry.count));
  const valueAt = (plane: number, place: number): number =>
    table.readInt32LE(PLANE_BYTES * plane + 4 * place);
  const clockAt = (plane: number): number => SECONDS_PER_DAY * valueAt(plane, 2) + valueAt(plane, 3) / 1000;
  const step = Math.abs(valueAt(0, 0) / valueAt(0, 1)) || undefined;
  const { scale, unit } = readCalibration(file, page);
  const about = {
    format: "MetaMorph STK",
    scale: scale && { ...scale, z: step },
    unit,
    acquired: clockAt(0),
  };
  // Some programs copy the tag onto every page of an ordinary TIFF.
  if (page.next !== 0) return { ...about, axes: "?", sizes: [file.pageOffsets().length] };

  const sizes = [Math.max(1, entry.count)];
  if (entry.count > 1 && step) return { ...about, axes: "Z", sizes };
  if (!(entry.count > 1 && clockAt(entry.count - 1) > clockAt(0))) return { ...about, axes: "?", sizes };
  const times = Array.from({ length: entry.count }, (_, t) => t);
  return {
    ...about,
    axes: "T",
    sizes,
    times,
    timeAt: ([t]) => Math.round(1000 * (clockAt(t ?? 0) - clockAt(0))) / 1000,
  };
}

function readCalibration(file: TiffFile, page: Page): VoxelSize {
  const entry = page.entry(SETTINGS_TAG);
  if (!entry) return {};
  const table = file.read(entry.offset, SETTING_BYTES * entry.count);
  const settings = new Map<number, number>();
  for (let at = 0; at < table.length; at += SETTING_BYTES)
    settings.set(table.readUInt32LE(at), table.readUInt32LE(at + 4));
  const [isCalibrated, x, y, unitAt] = Object.values(SETTING).map((id) => settings.get(id));
  if (isCalibrated === 0 || !x || !y || !unitAt || Math.max(x, y, unitAt) + 8 > file.size) return {};
  const length = Math.min(MAX_UNIT_BYTES, file.read(unitAt, 4).readUInt32LE(0));
  const [unit] = file
    .read(unitAt + 4, length)
    .toString("latin1")
    .split("\0");
  const fractionAt = (offset: number): number => {
    const bytes = file.read(offset, 8);
    return bytes.readUInt32LE(0) / bytes.readUInt32LE(4);
  };
  return micrometresIn(unit)
    ? voxelSize({ z: [undefined], y: [fractionAt(y), unit], x: [fractionAt(x), unit] })
    : {};
}

/** Reads the XML that MetaMorph and MetaXpress put into a TIFF's description. */
export function readMetaSeries(
  description: string,
): Pick<Stack, "format" | "scale" | "unit" | "acquired" | "focus" | "dyes"> | undefined {
  if (!/^\s*<MetaData>/.test(description)) return undefined;
  const property = (id: string): string | undefined =>
    new RegExp(`<prop id="${id}"[^<>]*? value="([^"]*)"`).exec(description)?.[1];
  // The program writes numbers in the computer's language, so with a comma in much of Europe.
  const numberOf = (id: string): number => Number.parseFloat(property(id)?.replace(",", ".") ?? "");
  const unit = unescapeXml(property("spatial-calibration-units") ?? "");
  const isCalibrated = property("spatial-calibration-state") !== "off" && micrometresIn(unit);
  const date = property("acquisition-time-local")?.replace(/^(\d{4})(\d\d)(\d\d) (.*)/, "$1-$2-$3T$4Z");
  const dye = property("_IllumSetting_");
  const focus = numberOf("z-position");
  return {
    format: "MetaSeries TIFF",
    ...(isCalibrated &&
      voxelSize({
        z: [undefined],
        y: [numberOf("spatial-calibration-y"), unit],
        x: [numberOf("spatial-calibration-x"), unit],
      })),
    acquired: Date.parse(date ?? "") / 1000 || undefined,
    focus: Number.isFinite(focus) ? focus : undefined,
    dyes: dye ? [unescapeXml(dye)] : undefined,
  };
}

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

export function unescapeXml(text: string): string {
  return text.replace(/&(?:#(\d{1,5}|x[\da-f]{1,4})|(amp|lt|gt|quot|apos));/gi, (whole, code, name) =>
    code ? String.fromCharCode(Number(`0${code}`)) : (ENTITIES[name] ?? whole),
  );
}

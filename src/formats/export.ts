import { existsSync } from "node:fs";
import { mkdir, mkdtemp, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { CellwireError, messageOf } from "../../protocol/errors.js";
import { writeCsv } from "./csv-write.js";
import { writeCtc } from "./ctc-write.js";
import type { Recording } from "./recording.js";

const FORMATS = {
  csv: { name: "tracks.csv", write: writeCsv },
  ctc: { name: "ctc", write: writeCtc },
} satisfies Record<string, { name: string; write(path: string, recording: Recording): Promise<void> }>;

export type Format = keyof typeof FORMATS;

export const FORMAT_NAMES = Object.keys(FORMATS) as Format[];

export interface Destination {
  out: string;
  formats: Format[];
  overwrite: boolean;
}

/** Fails where an export would, so that this is known before any tracking is done. */
export function checkDestination({ out, formats, overwrite }: Destination): void {
  const taken = formats.map((format) => join(out, FORMATS[format].name)).find((path) => existsSync(path));
  if (taken && !overwrite)
    throw new CellwireError("bad_file", `${taken} exists; add --overwrite, or choose another --out`);
}

/** Gives `use` a hidden folder under `out`, and removes it afterwards. */
export async function withStaging<T>(out: string, use: (staging: string) => Promise<T>): Promise<T> {
  let staging: string;
  try {
    await mkdir(out, { recursive: true });
    staging = await mkdtemp(join(out, ".cellwire-"));
  } catch (error) {
    throw new CellwireError("bad_file", `cannot write to ${out}: ${messageOf(error)}`);
  }
  try {
    return await use(staging);
  } finally {
    await rm(staging, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** Writes every format, or none. Returns the paths. */
export function exportRecording(recording: Recording, destination: Destination): Promise<string[]> {
  checkDestination(destination);
  const { out, formats } = destination;
  return withStaging(out, async (staging) => {
    const chosen = [...new Set(formats)].map((format) => FORMATS[format]);
    for (const { name, write } of chosen) await write(join(staging, name), recording);
    for (const { name } of chosen) {
      if (existsSync(join(out, name))) await rename(join(out, name), join(staging, `old-${name}`));
      await rename(join(staging, name), join(out, name));
    }
    return chosen.map(({ name }) => join(out, name));
  });
}

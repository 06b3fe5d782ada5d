// A model that is taught on a server is kept in its stream's folder, in the form that `--model` also takes.

import { createHash } from "node:crypto";
import { mkdir, readdir, readFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { LessonReport, TeachingState } from "../../../protocol/control.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Body, TaughtModel } from "../../../protocol/events.js";
import type { Header } from "../../core/header.js";
import type { Settings } from "../../core/settings.js";
import {
  locateTaught,
  TAUGHT_DESCRIPTION,
  TAUGHT_WEIGHTS,
  type TaughtDescription,
} from "../../model/taught.js";
import { syncFolder, writeDurably } from "./durable.js";
import type { Manifest } from "./folder.js";

const MODELS_FOLDER = "models";
const REPORT_FILE = "report.json";

/** A stream's settings and its taught model, as they stand at some time. */
export interface Setup {
  settings: Settings;
  model: TaughtModel | null;
}

/** `change` is the last `settings` event, if the stream has one. */
export function setupOf({ header, model }: Manifest, change?: Body<"settings">): Setup {
  return change
    ? { settings: change.settings as Settings, model: change.model }
    : { settings: header.settings, model: model ?? null };
}

/** The header that frames are tracked with. `folder` is the stream that holds the model's files. */
export function headerWith(header: Header, { settings, model }: Setup, folder: string): Header {
  if (!model) return { ...header, settings };
  const { id, radius, channel, channels } = model;
  const path = join(folder, MODELS_FOLDER, id, TAUGHT_WEIGHTS);
  return { ...header, settings, model: { path, channels, dimensions: 2, taught: { radius, channel } } };
}

export function readModel(folder: string, id: string): TaughtModel {
  const found = locateTaught(join(folder, MODELS_FOLDER, id));
  if (!found) throw new CellwireError("not_found", `the stream has no taught model ${id}`);
  const { radius, channel } = found.taught;
  return { id, radius, channels: found.channels, ...(channel !== undefined && { channel }) };
}

export async function saveModel(
  folder: string,
  graph: Uint8Array,
  description: TaughtDescription,
  report: LessonReport,
): Promise<void> {
  const id = createHash("sha256").update(graph).digest("hex").slice(0, 16);
  await writeModel(join(folder, MODELS_FOLDER, id), {
    [TAUGHT_WEIGHTS]: graph,
    [TAUGHT_DESCRIPTION]: `${JSON.stringify(description, null, 2)}\n`,
    [REPORT_FILE]: `${JSON.stringify(report, null, 2)}\n`,
  });
}

/** Gives a stream its own copy, so that it does not depend on the stream that the model was taught on. */
export async function copyModel(from: string, to: string, id: string): Promise<void> {
  if (from === to) return;
  const read = (name: string): Promise<Uint8Array> => readFile(join(from, MODELS_FOLDER, id, name));
  await writeModel(join(to, MODELS_FOLDER, id), {
    [TAUGHT_WEIGHTS]: await read(TAUGHT_WEIGHTS),
    [TAUGHT_DESCRIPTION]: await read(TAUGHT_DESCRIPTION),
  });
}

/** The models that were taught on a stream, newest first. The report is written last, and a copy has none. */
export async function listModels(folder: string): Promise<TeachingState["models"]> {
  const models: TeachingState["models"] = [];
  for (const id of await readdir(join(folder, MODELS_FOLDER)).catch(() => [])) {
    const text = await readFile(join(folder, MODELS_FOLDER, id, REPORT_FILE), "utf8").catch(() => undefined);
    if (text) models.push({ id, ...JSON.parse(text) });
  }
  return models.sort((a, b) => b.time - a.time);
}

async function writeModel(folder: string, files: Record<string, Uint8Array | string>): Promise<void> {
  await mkdir(folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) await writeDurably(join(folder, name), content);
  await syncFolder(dirname(folder));
  await syncFolder(dirname(dirname(folder)));
}

import { existsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import * as z from "zod";
import { messageOf } from "../../protocol/errors.js";
import { validate } from "../../protocol/validate.js";
import type { TaughtView } from "../core/header.js";
import { fileError } from "../formats/errors.js";
import { readText } from "../formats/text.js";

// A taught model is a folder with these two files.

export const TAUGHT_WEIGHTS = "network.onnx";
export const TAUGHT_DESCRIPTION = "cellwire-model.json";
/** It goes up when the network's inputs or outputs change their meaning. Every earlier format must still run. */
export const TAUGHT_FORMAT = 1;

const descriptionSchema = z.object({
  format: z.literal(TAUGHT_FORMAT, "it comes from a newer cellwire; upgrade cellwire"),
  radius: z.number().positive(),
  channel: z.int().nonnegative().optional(),
  channels: z.int().positive(),
});

export type TaughtDescription = z.infer<typeof descriptionSchema>;

/** `path` is the folder or one of its two files. Undefined if it is not a taught model. */
export function locateTaught(
  path: string,
): { weights: string; channels: number; taught: TaughtView } | undefined {
  const folder = [TAUGHT_WEIGHTS, TAUGHT_DESCRIPTION].includes(basename(path)) ? dirname(path) : path;
  const described = join(folder, TAUGHT_DESCRIPTION);
  if (!existsSync(described)) return undefined;
  const text = readText(described);
  let parsed: unknown;
  try {
    parsed = JSON.parse(text);
  } catch (error) {
    throw fileError(described, `it is not JSON: ${messageOf(error)}`);
  }
  const { radius, channel, channels } = validate(
    descriptionSchema,
    parsed,
    "bad_file",
    `cannot read ${described}`,
  );
  return { weights: join(folder, TAUGHT_WEIGHTS), channels, taught: { radius, channel } };
}

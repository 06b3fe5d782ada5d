import * as z from "zod";

/**
 * The longest name of a stream, channel, feature or the like. Chosen to be ample for a name, and short enough
 * to log.
 */
export const MAX_NAME_LENGTH = 200;

export const bytesSchema = z.custom<Uint8Array>((value) => value instanceof Uint8Array, "expected bin");

export const printable = z
  .string()
  .min(1)
  .max(MAX_NAME_LENGTH)
  .refine((text) => !/[\p{Cc}\p{Cs}]/u.test(text), "must hold printable characters only");

export const stageSchema = z.strictObject({ x: z.number(), y: z.number(), z: z.number().optional() });

/** The fields that identify an event in its stream's log. */
export const durable = { stream: z.string(), epoch: z.string(), offset: z.int() };

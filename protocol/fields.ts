import { z } from "zod";

export const bytesSchema = z.custom<Uint8Array>((value) => value instanceof Uint8Array, "expected bin");

export const printable = z
  .string()
  .min(1)
  .max(200)
  .refine((text) => !/[\p{Cc}\p{Cs}]/u.test(text), "must hold printable characters only");

export const stageSchema = z.strictObject({ x: z.number(), y: z.number(), z: z.number().optional() });

/** Where an event stands in its stream's log. */
export const durable = { stream: z.string(), epoch: z.string(), offset: z.int() };

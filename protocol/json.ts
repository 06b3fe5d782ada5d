import { bytesOf } from "./arrays.js";
import { maskRuns } from "./masks.js";

/** JSON, in which a mask is the list of its runs' starts and lengths, and NaN is null. */
export function toJson(value: object): string {
  return JSON.stringify(
    rewrite(value, "", (part) => (part instanceof Uint8Array ? [...maskRuns(part)] : undefined)),
  );
}

/** The inverse of `toJson`. */
export function fromJson(text: string): unknown {
  const maskOf = (runs: number[]): Uint8Array => bytesOf(Uint32Array.from(runs));
  return rewrite(JSON.parse(text), "", (part, key) => {
    if (Array.isArray(part)) {
      if (key === "mask") return maskOf(part);
      return key === "masks" ? part.map(maskOf) : undefined;
    }
    if (key !== "features") return undefined;
    return Object.fromEntries(Object.entries(part).map(([name, value]) => [name, value ?? Number.NaN]));
  });
}

/**
 * Replaces each nested object for which `convert` returns a value. Only the objects that contain a
 * replacement are copied, which is far faster than a JSON replacer function.
 */
function rewrite(value: unknown, key: string, convert: (part: object, key: string) => unknown): unknown {
  if (typeof value !== "object" || value === null) return value;
  const converted = convert(value, key);
  if (converted) return converted;
  const parts = value as Record<string, unknown>;
  let copy: Record<string, unknown> | undefined;
  for (const name in parts) {
    const part = parts[name];
    const rewritten = typeof part === "object" ? rewrite(part, name, convert) : part;
    if (Object.is(rewritten, part)) continue;
    copy ??= (Array.isArray(value) ? [...value] : { ...value }) as Record<string, unknown>;
    copy[name] = rewritten;
  }
  return copy ?? value;
}

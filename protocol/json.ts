import { maskRuns } from "./masks.js";

/** JSON, in which a mask is the list of its runs' starts and lengths. */
export function toJson(value: object): string {
  // `this` holds the value as it was before a Buffer's own `toJSON`.
  return JSON.stringify(value, function (this: Record<string, unknown>, key, converted) {
    const original = this[key];
    return original instanceof Uint8Array ? [...maskRuns(original)] : converted;
  });
}

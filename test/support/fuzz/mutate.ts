import { WHOLES, WORDS } from "./dice.js";

export function mutateBytes(dice, original) {
  let bytes = Buffer.from(original);
  for (let left = dice.pick([1, 1, 1, 2, 3, 8]); left > 0 && bytes.length > 4; left--) {
    const [at, span] = [dice.below(bytes.length - 3), 1 + dice.below(16)];
    const splice = (part, to) => (bytes = Buffer.concat([bytes.subarray(0, at), part, bytes.subarray(to)]));
    dice.pick([
      () => (bytes[at] ^= 1 << dice.below(8)),
      () => (bytes[at] = dice.below(256)),
      () => (bytes[at] = dice.pick([0, 1, 2, 3, 5, 16, 0x7f, 0x80, 0xff])),
      () => bytes[dice.pick(["writeUInt32LE", "writeUInt32BE"])](dice.pick(WHOLES) >>> 0, at),
      () => splice(dice.bytes(span), at),
      () => splice(bytes.subarray(at, at + span), at),
      () => splice(Buffer.alloc(0), dice.chance(0.5) ? at + span : bytes.length),
    ])();
  }
  return bytes;
}

const MARKS = [
  ..."\"'<>&[]{},;:=#*\t\n",
  "\ufeff",
  "&a ",
  "*a",
  "1e999",
  "0.5",
  "1,234",
  "inf",
  "nan",
  "1979-05-27",
];

/** Changes whole words, numbers and lines, so that most of the syntax survives. */
export function mutateText(dice, text) {
  const parts = text.split(dice.chance(0.2) ? /(?<=[\n>])/ : /([\w.-]+)/);
  const numbers = [...parts.keys()].filter((at) => /^-?[\d.]+$/.test(parts[at]));
  for (let left = 1 + dice.below(3); left > 0; left--) {
    const at = numbers.length && dice.chance(0.5) ? dice.pick(numbers) : dice.below(parts.length);
    parts[at] = dice.pick([
      () => String(dice.whole()),
      () => String(dice.number()),
      () => dice.pick(WORDS),
      () => dice.pick(MARKS),
      () => dice.pick(parts),
      () => parts[at].repeat(dice.pick([0, 2, 500])),
    ])();
  }
  return parts.join("");
}

/** A copy in which one value, at any depth, is replaced, dropped or added. */
export function mutateValue(dice, value) {
  const branches = value && typeof value === "object" && !(value instanceof Uint8Array);
  if (!branches || dice.chance(0.04)) {
    if (typeof value === "number" && dice.chance(0.7)) return dice.chance(0.7) ? dice.whole() : dice.number();
    return typeof value === "string" && dice.chance(0.5) ? dice.pick(WORDS) : dice.anything();
  }
  const entries = Object.entries(value);
  const at = dice.below(entries.length);
  if (entries.length === 0 || dice.chance(0.04)) entries.push([dice.pick(WORDS), dice.anything()]);
  else if (dice.chance(0.08)) entries.splice(at, 1);
  else entries[at][1] = mutateValue(dice, entries[at][1]);
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}

import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { TAG } from "../../../src/formats/tiff/file.js";
import { Dice } from "./dice.js";
import { mutateBytes, mutateText, mutateValue } from "./mutate.js";
import { SEEDS } from "./seeds.js";

export const KINDS = Object.keys(SEEDS);

/** Damages the parts for which `chosen()` is true. */
function varying(dice, chosen) {
  const value = (valid) => (chosen() ? mutateValue(dice, valid) : valid);
  return {
    value,
    json: (valid) => JSON.stringify(value(valid)),
    text: (valid) => (chosen() ? mutateText(dice, valid) : valid),
    whole: (valid) => (chosen(0.3) ? dice.whole() : valid),
    tags(valid) {
      if (!chosen()) return valid;
      const changes = dice.list(1 + dice.below(3), () => [
        dice.pick(Object.keys(dice.chance(0.6) ? valid : TAG)),
        dice.whole(34),
      ]);
      return { ...valid, ...Object.fromEntries(changes) };
    },
  };
}

/** The files of this kind of input. With a `seed` they are damaged, in the same way each time. */
export function filesOf(kind, seed) {
  const dice = new Dice(seed);
  let parts = 0;
  const valid = SEEDS[kind].files(
    varying(dice, (weight = 1) => {
      parts += weight;
      return false;
    }),
  );
  if (seed === undefined) return valid;
  const same = (files) =>
    Object.keys(files).every((name) => Buffer.from(files[name]).equals(Buffer.from(valid[name])));
  for (;;) {
    const name = dice.pick(Object.keys(valid));
    const files = dice.chance(0.3)
      ? { ...valid, [name]: mutateBytes(dice, valid[name]) }
      : SEEDS[kind].files(varying(dice, (weight = 1) => dice.chance((1.2 * weight) / parts)));
    if (!same(files)) return files;
  }
}

export function writeFiles(folder, files) {
  rmSync(folder, { recursive: true, force: true });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
}

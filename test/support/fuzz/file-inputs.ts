import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { TAG } from "../../../src/formats/tiff/file.js";
import { Dice } from "./dice.js";
import { mutateBytes, mutateText, mutateValue } from "./mutate.js";
import { SEEDS } from "./seeds.js";

export const KINDS = Object.keys(SEEDS);

/** Damages the parts for which `chosen()` is true. */
function varying(dice, chosen) {
  const value = (sound) => (chosen() ? mutateValue(dice, sound) : sound);
  return {
    value,
    json: (sound) => JSON.stringify(value(sound)),
    text: (sound) => (chosen() ? mutateText(dice, sound) : sound),
    whole: (sound) => (chosen(0.3) ? dice.whole() : sound),
    tags(sound) {
      if (!chosen()) return sound;
      const changes = dice.list(1 + dice.below(3), () => [
        dice.pick(Object.keys(dice.chance(0.6) ? sound : TAG)),
        dice.whole(34),
      ]);
      return { ...sound, ...Object.fromEntries(changes) };
    },
  };
}

/** The seed of this kind, damaged in a way that only `seed` decides; without one, as it is. */
export function filesOf(kind, seed) {
  const dice = new Dice(seed);
  let parts = 0;
  const sound = SEEDS[kind].files(
    varying(dice, (weight = 1) => {
      parts += weight;
      return false;
    }),
  );
  if (seed === undefined) return sound;
  const same = (files) =>
    Object.keys(files).every((name) => Buffer.from(files[name]).equals(Buffer.from(sound[name])));
  for (;;) {
    const name = dice.pick(Object.keys(sound));
    const files = dice.chance(0.3)
      ? { ...sound, [name]: mutateBytes(dice, sound[name]) }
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

export const MICROMETRE = "µm";

const MICROMETRES: [name: RegExp, length: number][] = [
  [/^(å|angstroms?)$/, 1e-4],
  [/^(nm|nanomet(er|re)s?)$/, 1e-3],
  [/^([µμu]m|microns?|micromet(er|re)s?)$/, 1],
  [/^(mm|millimet(er|re)s?)$/, 1e3],
  [/^(cm|centimet(er|re)s?)$/, 1e4],
  [/^inch(es)?$/, 25_400],
  [/^(m|met(er|re)s?)$/, 1e6],
];

export function lookUp(units: [RegExp, number][], unit: unknown): number | undefined {
  const plain = String(unit).trim().toLowerCase().replace(/\.$/, "");
  return units.find(([name]) => name.test(plain))?.[1];
}

/** How many micrometres a unit is, or undefined if it is no known length. */
export function micrometresIn(unit: string | undefined): number | undefined {
  return lookUp(MICROMETRES, unit);
}

/** Spells every name of the micrometre alike. */
export function plainUnit(unit: string): string {
  return micrometresIn(unit) === 1 ? MICROMETRE : unit;
}

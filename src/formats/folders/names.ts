import { withoutEnding } from "./list.js";

/** What a part of a file's name says. A `position` is any other name for a field of view than a well or a site. */
export type Role = "well" | "site" | "position" | "channel" | "plane" | "time";

/** One part of the names, such as the `t005` of `GFP_t005.tif`. */
export interface Field {
  role?: Role;
  /** Its text in each name. */
  texts: string[];
  /** Where it begins and ends in the first name. */
  span: [number, number];
  /** For a part that is a time: its seconds in each name. */
  seconds?: number[];
  /** Whether those seconds are a date, and do not count from the start of the experiment. */
  isDate?: boolean;
}

/** Stands in for the characters of a name that have been understood. No path can hold it. */
export const TAKEN = "\0";

/** The files' paths below the folder that they share, with forward slashes and without their extensions. */
export function namesOf(files: string[]): string[] {
  const paths = files.map((file) => withoutEnding(file).split(/[\\/]/));
  let shared = 0;
  while (
    paths.length > 0 &&
    paths.every((parts) => shared < parts.length - 1 && parts[shared] === paths[0][shared])
  )
    shared++;
  return paths.map((parts) => parts.slice(shared).join("/"));
}

export function varies({ texts }: Field): boolean {
  return texts.some((text) => text !== texts[0]);
}

/** For each name, a text that differs wherever one of the fields does. */
export function keysOf(fields: Field[], count: number): string[] {
  return Array.from({ length: count }, (_, file) => fields.map(({ texts }) => texts[file]).join(TAKEN));
}

/** How many combinations of values the fields have. */
export function countDistinct(fields: Field[]): number {
  return fields.length === 0 ? 1 : new Set(keysOf(fields, fields[0].texts.length)).size;
}

/** A field that has been found in the names, and that may still be left where it is. */
export interface Found extends Field {
  matches: RegExpMatchArray[];
}

/** The names of a folder's files, from which the parts that are understood are taken one by one. */
export class Names {
  /** What is left of each name. */
  rest: string[];

  constructor(names: string[]) {
    this.rest = names;
  }

  /**
   * The fields that a global pattern finds in every name: one for each match, or only the last where the names differ in
   * their number of matches.
   */
  find(pattern: RegExp): Found[] {
    const all: RegExpMatchArray[][] = [];
    for (const name of this.rest) {
      const matches = [...name.matchAll(pattern)];
      if (matches.length === 0) return [];
      all.push(matches);
    }
    const count = all.every(({ length }) => length === all[0].length) ? all[0].length : 1;
    return Array.from({ length: count }, (_, place) => {
      const matches = all.map((own) => own[own.length - count + place]);
      const { index = 0, 0: text } = matches[0];
      return { matches, texts: matches.map(([own]) => own), span: [index, index + text.length] };
    });
  }

  take<F extends Found>(field: F, role?: Role): F {
    this.rest = this.rest.map((name, file) => {
      const { index = 0, 0: text } = field.matches[file];
      return name.slice(0, index) + TAKEN.repeat(text.length) + name.slice(index + text.length);
    });
    return { ...field, role };
  }
}

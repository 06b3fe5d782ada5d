import type { Field, Found, Names, Role } from "./names.js";

export type SchemeName = "Incucyte" | "Harmony" | "Yokogawa" | "ImageXpress" | "MetaMorph" | "Micro-Manager";

/** How an instrument names its files. */
interface Scheme {
  name: SchemeName;
  /** Its groups are named in `GROUPS`. What it does not match is understood like any other name. */
  pattern: RegExp;
}

/** A group with an underscore counts only where two files would otherwise have the same place. */
const GROUPS: Record<string, Role> = {
  well: "well",
  site: "site",
  channel: "channel",
  plane: "plane",
  time: "time",
  _time: "time",
  _channel: "channel",
};

const GUID = "[\\dA-F]{8}(?:-[\\dA-F]{4}){3}-[\\dA-F]{12}";
/** Masks keep their image's name, with a suffix such as `_cp_masks`. */
const END = "(?=([_. -]\\D*)?$)";

// docs/reference/formats.md gives an example of each scheme, and the reader that it was checked against.
const SCHEMES: Scheme[] = (
  [
    [
      "Harmony",
      "(?<well>r\\d\\dc\\d\\d)(?<site>f\\d+)(?<plane>p\\d+)-(?<channel>ch\\d+)(?<time>(?:sk|t)\\d+)(?<_time>fk\\d+)?(?<_channel>fl\\d+)?",
    ],
    [
      "Yokogawa",
      "(?<well>[A-Z]{1,2}\\d\\d)_(?<time>T\\d+)(?<site>F\\d+)(?<_time>L\\d+)(?<_channel>A\\d+)(?<plane>Z\\d+)(?<channel>C\\d+)",
    ],
    ["Yokogawa", "(?<well>W\\d{3,4})(?<site>F\\d{3,4})(?<time>T\\d{4})(?<plane>Z\\d{3})(?<channel>C\\d)"],
    [
      "Incucyte",
      "(?<![A-Za-z\\d])(?<well>[A-Z]{1,2}\\d\\d?)_(?<site>\\d+)(?=_(\\d+d\\d+h|\\d{4}y\\d\\dm\\d\\dd_\\d\\dh)\\d\\dm)",
    ],
    [
      "ImageXpress",
      `_(?<well>[A-Z]{1,2}\\d\\d)(?:_(?<site>s\\d+?))?(?:_(?<channel>w\\d))?(?:${GUID}|(?<=_[sw]\\d+))${END}`,
    ],
    ["MetaMorph", `_(?<channel>w\\d+)(?<dye>[^_/]*)(?:_(?<site>s\\d+))?(?:_(?<time>t\\d+))?${END}`],
    ["Micro-Manager", `img_(?<time>\\d{9})_(?<channel>[^/]*)_(?<plane>\\d{3})${END}`],
  ] as const
).map(([name, pattern]) => ({ name, pattern: new RegExp(pattern, "dg") }));

export interface SchemeFields {
  scheme: SchemeName;
  fields: Field[];
  spare: Field[];
  /** Each file's dye, where the names have one beside the channel's number. */
  dyes?: string[];
}

/** The scheme that most of the names follow, and whether each does. Instruments keep other images beside their frames. */
export function findScheme(names: string[]): { scheme: Scheme; follows: boolean[] } | undefined {
  for (const scheme of SCHEMES) {
    const follows = names.map((name) => name.search(scheme.pattern) >= 0);
    const count = follows.filter(Boolean).length;
    // The other schemes are loose enough to match a few of a user's own names by chance.
    const isUnmistakable = scheme.name === "Harmony" || scheme.name === "Yokogawa";
    if (count > (isUnmistakable ? 0 : names.length / 2)) return { scheme, follows };
  }
  return undefined;
}

/** Takes a scheme's parts out of names that all follow it. */
export function takeScheme(names: Names, { name, pattern }: Scheme): SchemeFields {
  const { matches } = names.take(names.find(pattern).at(-1) as Found);
  const fieldOf = (group: string): Field[] => {
    const texts = matches.map(({ groups }) => groups?.[group] ?? "");
    if (!texts.some(Boolean)) return [];
    // Counters are written in lower case, as in a user's own names.
    const plain = (text: string): string => (name === "Micro-Manager" ? text : text.toLowerCase());
    const span = matches[0].indices?.groups?.[group] ?? [0, 0];
    return [{ role: GROUPS[group], texts: texts.map(group === "well" ? wellName : plain), span }];
  };
  const groups = Object.keys(GROUPS);
  return {
    scheme: name,
    fields: groups.filter((group) => !group.startsWith("_")).flatMap(fieldOf),
    spare: groups.filter((group) => group.startsWith("_")).flatMap(fieldOf),
    dyes:
      name === "MetaMorph"
        ? matches.map(({ groups }) => `${groups?.channel.slice(2)}${groups?.dye}`)
        : undefined,
  };
}

/** Harmony numbers the rows, where a plate has letters. */
function wellName(text: string): string {
  const [, row, column] = /^r(\d\d)c(\d\d)$/.exec(text) ?? [];
  if (!row) return text;
  const letter = (index: number): string => String.fromCharCode("A".charCodeAt(0) + index);
  const index = Number(row) - 1;
  return (index < 26 ? "" : letter(Math.floor(index / 26) - 1)) + letter(index % 26) + column;
}

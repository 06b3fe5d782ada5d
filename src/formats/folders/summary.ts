import type { Arrangement, Entry } from "./arrange.js";

/** A list names this many of its items, and the last. */
const MAX_EXAMPLES = 3;

/** Says how a folder was understood. `channels` are the names that the user will see. */
export function summaryOf(
  path: string,
  { entries, scheme }: Arrangement,
  channels: string[],
  timePoints: number,
): string {
  const distinct = (key: keyof Entry): string[] => [...new Set(entries.map((entry) => String(entry[key])))];
  const listed = (thing: string, names: string[]): string[] => {
    if (names.length < 2) return [];
    const shown =
      names.length > MAX_EXAMPLES + 1
        ? [...names.slice(0, MAX_EXAMPLES), "…", names[names.length - 1]]
        : names;
    return [`${names.length} ${thing} (${shown.join(", ")})`];
  };
  const [positions, wells, planes] = [distinct("position"), distinct("well"), distinct("plane")];
  const inWells = wells.length > 1 && wells.length < positions.length ? ` in ${wells.length} wells` : "";
  const parts = [
    ...listed("positions", positions).map((text) => text + inWells),
    ...listed("channels", channels),
    ...(planes.length > 1 ? [`${planes.length} z-planes`] : []),
    ...(timePoints > 0 ? [timePoints === 1 ? "1 time point" : `${timePoints} time points`] : []),
  ];
  const list = new Intl.ListFormat("en-GB").format(parts) || "one movie";
  return `Read ${entries.length === 1 ? "one file" : `${entries.length} files`} in ${path} as ${list}${scheme ? `, by the names that ${scheme} gives` : ""}.`;
}

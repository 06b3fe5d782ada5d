import { CellwireError } from "../../protocol/errors.js";
import { rowLetter, wellIn } from "../../protocol/wells.js";
import { listNames } from "./streams/units.js";

/** One line of a plate layout. `key` is a well, or a stream's name. */
export interface LayoutEntry {
  key: string;
  plate?: string;
  condition: string;
}

/** The replicate that a stream belongs to, and its condition. */
export interface Membership {
  well: string;
  condition: string;
}

const ONLY_CONDITION = "all";
const UNLISTED = "not in the layout";
const SEPARATORS = /[\s_./-]+$/;
/** A site within a well that has no name like B03, as in "control-1_site2". */
const SITE = /[\s_./-]+(s|site|f|field|fov)[\s_-]*\d+$/i;
/** A replicate's number at the end of a name, as in "drug-2" or "control_well3". */
const REPLICATE = /((^|[\s_.-]+)(well|pos|position|rep|replicate|dish|xy|series|scene|stream))?[\s_.-]*\d+$/i;

/** Gives each stream its well and its condition, from the layout if there is one, and otherwise from the names. */
export function assignConditions(
  streams: readonly string[],
  layout?: readonly LayoutEntry[],
): { members: Membership[]; notes: string[] } {
  const wells = streams.map(wellOf);
  if (layout) return fromLayout(streams, wells, layout);
  const conditionOf = byPrefix([...new Set(wells)]);
  return { members: wells.map((well) => ({ well, condition: conditionOf.get(well) as string })), notes: [] };
}

function wellOf(stream: string): string {
  const named = wellIn(stream)?.prefix;
  if (named) return named;
  // In "control/site1", the sites are all that could be replicates.
  const bare = stream.replace(SITE, "");
  return /\d$/.test(bare) ? bare : stream;
}

function byPrefix(wells: readonly string[]): Map<string, string> {
  const folders = wells.map((well) => well.split("/").slice(0, -1));
  let shared = 0;
  while (folders.every((parts) => shared < parts.length && parts[shared] === folders[0][shared])) shared++;
  const stems = wells.map((well, index) => {
    const last = well.slice(well.lastIndexOf("/") + 1);
    const stem = (wellIn(last)?.plate ?? last.replace(SITE, "").replace(REPLICATE, "")).replace(
      SEPARATORS,
      "",
    );
    return { folder: folders[index].slice(shared).join("/"), last, stem };
  });
  const fallback = folders[0]?.slice(0, shared).at(-1) || ONLY_CONDITION;
  return new Map(
    stems.map(({ folder, last, stem }, index) => {
      const peers = stems.filter((other) => other.folder === folder);
      const isShared = peers.filter((other) => other.stem === stem).length > 1;
      // Under a folder, names such as "a" and "b" are replicates, but "drug-1" and "drug-2" beside "control-1" are not.
      if (folder) {
        const differs = peers.some((other) => other.stem !== stem) && stem && stem !== last;
        return [wells[index], differs ? `${folder}/${stem}` : folder];
      }
      // A number that is joined to a word, as in "MCF7", is part of the name unless other wells share the word.
      return [
        wells[index],
        stem ? (isShared || SEPARATORS.test(last.slice(0, stem.length + 1)) ? stem : last) : fallback,
      ];
    }),
  );
}

/** One spelling for a well, which people also write as "b3" or "B-03". Other keys only lose their case. */
export function plainKey(key: string): string {
  const [, letter, number] = /^([a-p])[\s_/-]?0*(\d{1,2})$/i.exec(key.trim()) ?? [];
  return letter ? `${letter.toUpperCase()}${number}` : key.trim().toLowerCase();
}

function fromLayout(
  streams: readonly string[],
  wells: readonly string[],
  layout: readonly LayoutEntry[],
): { members: Membership[]; notes: string[] } {
  const entriesOf = new Map<string, LayoutEntry[]>();
  for (const entry of layout)
    entriesOf.set(plainKey(entry.key), [...(entriesOf.get(plainKey(entry.key)) ?? []), entry]);
  const hasPlates = new Set(layout.map(({ plate }) => plate)).size > 1;
  const used = new Set<LayoutEntry>();
  const members = streams.map((stream, index) => {
    const named = wellIn(stream);
    const keys = [
      ...[stream, wells[index]].flatMap(endingsOf),
      ...(named ? [`${rowLetter(named.row)}${named.column + 1}`] : []),
    ];
    const entry = keys
      .flatMap((key) => entriesOf.get(plainKey(key)) ?? [])
      .find(({ plate = "" }) => !hasPlates || hasWords(named?.plate ?? stream, plate));
    if (entry) used.add(entry);
    return { well: wells[index], condition: entry?.condition ?? UNLISTED };
  });
  if (used.size === 0 && streams.length > 0) {
    const keys = listNames(layout.map(({ key }) => key));
    const message = `the layout names none of these streams: it has ${keys}, and the streams are ${listNames(streams)}`;
    throw new CellwireError("bad_settings", message);
  }
  // Sites of one well that the layout tells apart cannot be one replicate.
  const mixed = members.filter((one) =>
    members.some(({ well, condition }) => well === one.well && condition !== one.condition),
  );
  for (const member of mixed) member.well = streams[members.indexOf(member)];

  const unlisted = new Set(members.filter(({ condition }) => condition === UNLISTED).map(({ well }) => well));
  const unused = layout.filter((entry) => !used.has(entry)).map(({ key }) => key);
  const notes = [
    unlisted.size > 0 && `The layout gives no condition for ${listNames([...unlisted])}.`,
    unused.length > 0 && `The layout names ${listNames(unused)}, for which there are no results.`,
  ];
  return { members, notes: notes.filter((note) => note !== false) };
}

/** The name itself, and what follows each of its slashes. */
function endingsOf(name: string): string[] {
  return name.split("/").map((_, start, parts) => parts.slice(start).join("/"));
}

/** Whether a name holds the words and numbers of `part`, so that "plate-1/" holds "1" and "Plate 1", but not "11". */
function hasWords(name: string, part: string): boolean {
  const words = (text: string): string =>
    ` ${text
      .toLowerCase()
      .match(/\p{L}+|\p{N}+/gu)
      ?.join(" ")} `;
  return words(name).includes(words(part));
}

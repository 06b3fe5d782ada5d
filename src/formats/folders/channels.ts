import { sizeOf } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";
import { openImage } from "../images/open.js";
import { NATURAL_ORDER } from "../images/stack.js";
import type { Arrangement, Entry } from "./arrange.js";
import { findSidecar } from "./sidecars.js";
import { groupBy } from "./times.js";

export interface Channel {
  /** Its text in the files' names. */
  key: string;
  name: string;
  /** Another name, by which it can be chosen too. */
  dye?: string;
}

interface ChannelOptions {
  labels: boolean;
  channels?: string[];
  namedByMetadata?: boolean;
}

/**
 * Names a folder's channels, and keeps the files of those that can be read together. An instrument may take a whole
 * z-stack in some channels, and one plane or a projection in others. The z-stacks are read unless the user has chosen.
 */
export async function chooseChannels(
  path: string,
  { entries: all, scheme }: Arrangement,
  { labels, channels: wanted, namedByMetadata }: ChannelOptions,
): Promise<{ entries: Entry[]; channels: Channel[]; notes: string[] }> {
  const groups = [...groupBy(all, ({ channel }) => channel)].sort(([a], [b]) => NATURAL_ORDER(a, b));
  const found: (Channel & { entries: Entry[]; depth: number })[] = [];
  for (const [key, own] of groups) {
    const planes = own.filter(({ plane }) => plane !== "0");
    const entries = scheme === "ImageXpress" && planes.length > 0 ? planes : own;
    const [{ file, dye: inName }] = entries;
    const [{ sizes, dyes }] = await openImage(file, labels);
    const number = /^(w|c|ch)(\d+)$/.exec(key)?.[2];
    const dye = findSidecar(file).dyes?.get(Number(number ?? (key ? Number.NaN : 1))) || inName || dyes?.[0];
    const depth = new Set(entries.map(({ plane }) => plane)).size * sizeOf(sizes.slice(0, -2));
    found.push({ key, name: key, dye, entries, depth });
  }
  // Two channels may be taken with the same dye's settings, and then only their numbers tell them apart.
  if (namedByMetadata && new Set(found.map(({ dye }) => dye).filter(Boolean)).size === found.length)
    for (const channel of found) Object.assign(channel, { name: channel.dye, dye: channel.key || undefined });
  const deepest = Math.max(...found.map(({ depth }) => depth));
  const isUneven = found.some(({ depth }) => depth === 1) && deepest > 1;
  let chosen = isUneven ? found.filter(({ depth }) => depth > 1) : found;
  const notes: string[] = [];
  if (isUneven && wanted) {
    chosen = found.filter(({ name, dye }) => wanted.includes(name) || (dye && wanted.includes(dye)));
    if (chosen.length < wanted.length || chosen.some(({ depth }) => depth !== chosen[0].depth)) {
      const listed = found.map(({ name, depth }) => `${name} (${depth})`).join(", ");
      throw new CellwireError(
        "bad_file",
        `the channels of ${path} differ in their number of planes: ${listed}. Give --channel the names of some that have the same number`,
      );
    }
  } else if (isUneven) {
    const flat = found.filter(({ depth }) => depth === 1).map(({ name }) => name);
    notes.push(
      `${path} has only one plane or a projection of ${flat.join(" and ")}, which is left out; --channel '${flat[0]}' reads that in place of the z-stacks`,
    );
  }
  if (
    chosen.some(({ key, entries }) => entries.length < (groups.find(([own]) => own === key)?.[1].length ?? 0))
  )
    notes.push(`the projections in ${path} are left out, since it has their z-stacks`);
  const isFlat = chosen.every(({ depth }) => depth === 1);
  const entries = chosen.flatMap((channel) =>
    channel.entries.map((entry) => (isFlat ? { ...entry, plane: "" } : entry)),
  );
  return { entries, channels: chosen.map(({ key, name, dye }) => ({ key, name, dye })), notes };
}

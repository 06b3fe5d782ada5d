import type { TimedCell, Track } from "../../protocol/cells.js";
import type { Draft } from "./draft.js";

export interface Relabelled {
  /** Every cell of the tracks that were cut or joined, under its new IDs. */
  cells: TimedCell[];
  /** Every track that is new or differs. */
  tracks: Track[];
  removedTracks: number[];
}

/**
 * Gives the draft's lineage right IDs again. A track is an unbranched chain of cells, and keeps the ID of the earliest
 * old track that starts in it. A lineage has the ID of its founder.
 */
export function relabel(draft: Draft): Relabelled {
  const { stored } = draft;
  const knots = knotsOf(draft);
  const oldTracks = [...new Set([...knots].flatMap((id) => stored.cell(id)?.track_id ?? []))].map(
    (id) => stored.track(id) as Track,
  );
  const pool = new Map<number, TimedCell>();
  const oldTrackOf = new Map<number, number>();
  /** The ID that a cell brings along, as the earliest one left of its old track. */
  const heirloom = new Map<number, number>();
  for (const track of oldTracks) {
    const left = stored
      .cellsOfTrack(track)
      .flatMap((cell) => (draft.changed.has(cell.id) ? (draft.find(cell.id) ?? []) : cell));
    if (left.length) heirloom.set(left[0].id, track.track_id);
    for (const cell of left) {
      pool.set(cell.id, cell);
      oldTrackOf.set(cell.id, track.track_id);
    }
  }
  for (const cell of [...knots].flatMap((id) => draft.find(id) ?? [])) pool.set(cell.id, cell);

  const chainOf = new Map<number, TimedCell[]>();
  const chains: TimedCell[][] = [];
  for (const cell of [...pool.values()].sort((a, b) => a.t - b.t || a.id - b.id)) {
    const { id, parent_id } = cell;
    const alone = knots.has(parent_id)
      ? draft.childrenOf(parent_id).length === 1
      : oldTrackOf.get(parent_id) === oldTrackOf.get(id);
    const chain = (alone && chainOf.get(parent_id)) || chains[chains.push([]) - 1];
    chain.push(cell);
    chainOf.set(id, chain);
  }

  const idOf = nameChains(chains, draft, heirloom, new Set(oldTracks.map(({ track_id }) => track_id)));
  const trackOf = (cell: number): number => {
    const chain = chainOf.get(cell);
    return cell < 0 ? -1 : chain ? (idOf.get(chain) as number) : draft.cell(cell).track_id;
  };
  const tracks = new Map<number, Track>();
  for (const [chain, track_id] of idOf) {
    const [first, last] = [chain[0], chain[chain.length - 1]];
    tracks.set(track_id, {
      track_id,
      parent_track_id: trackOf(first.parent_id),
      lineage_id: 0,
      first_t: first.t,
      last_t: last.t,
    });
  }
  const replaced = new Set(oldTracks.map(({ track_id }) => track_id));
  const adopt = (daughter: Track, parent_track_id: number): void => {
    if (!replaced.has(daughter.track_id)) tracks.set(daughter.track_id, { ...daughter, parent_track_id });
  };
  for (const [chain, track_id] of idOf) {
    for (const child of draft.childrenOf(chain[chain.length - 1].id)) {
      if (!pool.has(child.id)) adopt(stored.track(child.track_id) as Track, track_id);
    }
  }
  // A map is iterated through what is added to it, so this reaches every descendant.
  const named = new Set(idOf.values());
  for (const id of tracks.keys())
    if (!named.has(id)) for (const daughter of stored.daughtersOf(id)) adopt(daughter, id);
  for (const track of [...tracks.values()].sort((a, b) => a.first_t - b.first_t)) {
    const mother = tracks.get(track.parent_track_id) ?? stored.track(track.parent_track_id);
    track.lineage_id = mother?.lineage_id ?? track.track_id;
  }

  return {
    cells: [...idOf].flatMap(([chain, id]) => {
      const { track_id, parent_track_id, lineage_id } = tracks.get(id) as Track;
      return chain.map((cell) => ({ ...cell, track_id, parent_track_id, lineage_id }));
    }),
    tracks: [...tracks.values()].filter((track) => !isSame(track, stored.track(track.track_id))),
    removedTracks: [...replaced].filter((id) => !named.has(id)),
  };
}

/** The cells at which chains may have been cut or joined. */
export function knotsOf(draft: Draft): Set<number> {
  const knots = new Set<number>();
  for (const [id, cell] of draft.changed) {
    const old = draft.stored.cell(id);
    if (old?.parent_id === cell?.parent_id) continue;
    knots.add(id);
    for (const parent of [old?.parent_id ?? -1, cell?.parent_id ?? -1].filter((parent) => parent >= 0)) {
      knots.add(parent);
      for (const sibling of draft.childrenOf(parent)) knots.add(sibling.id);
    }
  }
  return knots;
}

function nameChains(
  chains: TimedCell[][],
  draft: Draft,
  heirloom: Map<number, number>,
  released: Set<number>,
): Map<TimedCell[], number> {
  const idOf = new Map<TimedCell[], number>();
  const taken = new Set<number>();
  const offer = (chain: TimedCell[], id: number | undefined): void => {
    if (id === undefined || idOf.has(chain) || taken.has(id) || (!released.has(id) && draft.stored.track(id)))
      return;
    idOf.set(chain, id);
    taken.add(id);
  };
  for (const chain of chains) offer(chain, draft.wishes.get(chain[0].id));
  for (const chain of chains) for (const { id } of chain) offer(chain, heirloom.get(id));
  for (const chain of chains) if (!idOf.has(chain)) offer(chain, draft.counters.nextTrack++);
  return idOf;
}

function isSame(track: Track, other: Track | undefined): boolean {
  return Object.entries(track).every(([key, value]) => other?.[key as keyof Track] === value);
}

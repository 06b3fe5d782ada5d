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
 * Corrects the track and lineage IDs after an edit. A track is an unbranched chain of cells, and keeps the ID of
 * the earliest old track that starts in it. A lineage has the ID of its first track.
 */
export function relabel(draft: Draft): Relabelled {
  const { stored } = draft;
  const junctions = junctionsOf(draft);
  const oldTracks = [...new Set([...junctions].flatMap((id) => stored.cell(id)?.track_id ?? []))].map(
    (id) => stored.track(id) as Track,
  );
  // Collect the cells of every affected track, as the edit has left them.
  const affected = new Map<number, TimedCell>();
  const oldTrackOf = new Map<number, number>();
  /** For the earliest remaining cell of each old track, that track's ID. */
  const inheritedIds = new Map<number, number>();
  for (const track of oldTracks) {
    const remaining = stored
      .cellsOfTrack(track)
      .flatMap((cell) => (draft.changed.has(cell.id) ? (draft.find(cell.id) ?? []) : cell));
    if (remaining.length) inheritedIds.set(remaining[0].id, track.track_id);
    for (const cell of remaining) {
      affected.set(cell.id, cell);
      oldTrackOf.set(cell.id, track.track_id);
    }
  }
  for (const cell of [...junctions].flatMap((id) => draft.find(id) ?? [])) affected.set(cell.id, cell);

  // Group them into chains. A cell continues its parent's chain if it is an only child.
  const chainOf = new Map<number, TimedCell[]>();
  const chains: TimedCell[][] = [];
  for (const cell of [...affected.values()].sort((a, b) => a.t - b.t || a.id - b.id)) {
    const { id, parent_id } = cell;
    const onlyChild = junctions.has(parent_id)
      ? draft.childrenOf(parent_id).length === 1
      : oldTrackOf.get(parent_id) === oldTrackOf.get(id);
    let chain = onlyChild ? chainOf.get(parent_id) : undefined;
    if (!chain) {
      chain = [];
      chains.push(chain);
    }
    chain.push(cell);
    chainOf.set(id, chain);
  }

  // Make a track of each chain.
  const replaced = new Set(oldTracks.map(({ track_id }) => track_id));
  const idOf = nameChains(chains, draft, inheritedIds, replaced);
  const trackOf = (cell: number): number => {
    if (cell < 0) return -1;
    const chain = chainOf.get(cell);
    return chain ? (idOf.get(chain) as number) : draft.cell(cell).track_id;
  };
  const tracks = new Map<number, Track>();
  for (const [chain, track_id] of idOf) {
    const first = chain[0];
    const last = chain[chain.length - 1];
    tracks.set(track_id, {
      track_id,
      parent_track_id: trackOf(first.parent_id),
      lineage_id: 0,
      first_t: first.t,
      last_t: last.t,
    });
  }

  // Pass the new parent and lineage IDs down to the descendants.
  const adopt = (daughter: Track, parent_track_id: number): void => {
    if (!replaced.has(daughter.track_id)) tracks.set(daughter.track_id, { ...daughter, parent_track_id });
  };
  for (const [chain, track_id] of idOf) {
    for (const child of draft.childrenOf(chain[chain.length - 1].id)) {
      if (!affected.has(child.id)) adopt(stored.track(child.track_id) as Track, track_id);
    }
  }
  // Iterating a map also visits the entries added meanwhile, so this loop reaches every descendant.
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
export function junctionsOf(draft: Draft): Set<number> {
  const junctions = new Set<number>();
  for (const [id, cell] of draft.changed) {
    const old = draft.stored.cell(id);
    if (old?.parent_id === cell?.parent_id) continue;
    junctions.add(id);
    for (const parent of [old?.parent_id ?? -1, cell?.parent_id ?? -1].filter((parent) => parent >= 0)) {
      junctions.add(parent);
      for (const sibling of draft.childrenOf(parent)) junctions.add(sibling.id);
    }
  }
  return junctions;
}

/** Gives each chain a track ID: a preferred one if it is free, else an inherited one, else a new one. */
function nameChains(
  chains: TimedCell[][],
  draft: Draft,
  inheritedIds: Map<number, number>,
  released: Set<number>,
): Map<TimedCell[], number> {
  const idOf = new Map<TimedCell[], number>();
  const taken = new Set<number>();
  const offer = (chain: TimedCell[], id: number | undefined): void => {
    if (id === undefined || idOf.has(chain) || taken.has(id)) return;
    const usedByOtherTrack = !released.has(id) && draft.stored.track(id);
    if (usedByOtherTrack) return;
    idOf.set(chain, id);
    taken.add(id);
  };
  for (const chain of chains) offer(chain, draft.preferredTrackIds.get(chain[0].id));
  for (const chain of chains) for (const { id } of chain) offer(chain, inheritedIds.get(id));
  for (const chain of chains) {
    if (idOf.has(chain)) continue;
    offer(chain, draft.counters.nextTrack);
    draft.counters.nextTrack++;
  }
  return idOf;
}

function isSame(track: Track, other: Track | undefined): boolean {
  return Object.entries(track).every(([key, value]) => other?.[key as keyof Track] === value);
}

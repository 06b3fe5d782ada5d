import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import { type Units, unitOf } from "../../../protocol/analysis.js";
import { pagesOfLineages, treeFigure } from "../../figures/trees.js";
import { Action } from "../common/action.js";
import { counted } from "../common/text.js";
import type { StreamInfo } from "../state/connection.js";
import { useLatest } from "../state/latest.js";
import { Cards } from "./card.js";

/** The shortest time between two loads of a stream's tracks. */
const PAUSE_MS = 5000;
const PAGE_SIZE = 20_000;
const SECONDS_PER_HOUR = 3600;

async function all<T>(items: AsyncIterable<T>): Promise<T[]> {
  const list: T[] = [];
  for await (const item of items) list.push(item);
  return list;
}

/** All lineage trees of a stream, the largest first, one figure at a time. */
export function Lineages({ stream, units }: { stream: StreamInfo; units: Units }): JSX.Element {
  const { remote, status } = stream;
  const page = useSignal(0);
  const version = useComputed(() => `${status.value?.committed} ${status.value?.revision}`);
  const load = async () => ({
    // The frames come second, so that they include every frame that a track has.
    pages: pagesOfLineages(await all(remote.each("tracks", { limit: PAGE_SIZE }))),
    frames: await all(remote.each("frames", { limit: PAGE_SIZE })),
  });
  const answer = useLatest(() => (version.value ? load : undefined), PAUSE_MS);
  const pages = answer?.pages ?? [];
  const shown = Math.min(page.value, pages.length - 1);
  const figure = useMemo(() => {
    if (!answer || shown < 0) return undefined;
    const [first] = answer.frames;
    const timeOf = new Map(
      answer.frames.flatMap(({ t, time }): [number, number][] => {
        if (units.time === "frame") return [[t, t - first.t]];
        return time === undefined ? [] : [[t, (time - (first.time ?? 0)) / SECONDS_PER_HOUR]];
      }),
    );
    return treeFigure(stream.stream, pages[shown], { timeOf, unit: unitOf("median_cycle", units) });
  }, [answer, shown, units.time]);
  if (!figure) return <p class="quiet">{answer ? "There is no track yet." : "Loading…"}</p>;
  const before = pages.slice(0, shown).flat().length;
  const turn = (by: number) => (): void => {
    page.value = shown + by;
  };
  return (
    <>
      <div class="bar">
        <Action label="Larger trees" disabled={shown === 0} run={turn(-1)} />
        <Action label="Smaller trees" disabled={shown === pages.length - 1} run={turn(1)} />
        <span class="quiet">
          {before + 1} to {before + pages[shown].length} of {counted(pages.flat().length, "lineage")}
        </span>
      </div>
      <Cards figures={[figure]} />
    </>
  );
}

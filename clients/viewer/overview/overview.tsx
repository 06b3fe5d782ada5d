import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { Action } from "../common/action.js";
import { FilterInput } from "../common/filter.js";
import { healthOf, TONES } from "../common/health.js";
import { Notice } from "../common/notices.js";
import { counted } from "../common/text.js";
import { SERVER } from "../state/access.js";
import { serverTime } from "../state/clock.js";
import { connection, streams } from "../state/connection.js";
import { matchesFilter, NAME_ORDER } from "../state/selection.js";
import { Plates } from "./plates.js";
import { Tile } from "./tile.js";

const MIN_PROBLEM_RANK = TONES.indexOf("warn");

export function Overview(): JSX.Element {
  const onlyProblems = useSignal(false);
  const byName = useComputed(() =>
    [...streams.value.values()].sort((a, b) => NAME_ORDER.compare(a.stream, b.stream)),
  );
  // One digit for each stream. It is read once a second, so that a plate's many statuses do not each sort the page.
  const ranks = useComputed(() =>
    byName.value.map(({ status }) => TONES.indexOf(healthOf(status.peek(), serverTime.value).tone)).join(""),
  ).value;
  const all = byName.value;
  if (all.length === 0 && connection.value !== "connected") return <Notice title="Connecting…" />;
  if (all.length === 0) {
    return (
      <Notice title="No streams yet">
        A stream shows here as soon as a microscope opens it. To send a movie from disk:
        <pre>npx cellwire send --url {SERVER.replace(/^http/, "ws")} --stream well-1 --image frames/</pre>
      </Notice>
    );
  }
  const ranked = all.map((stream, index) => ({ stream, rank: Number(ranks[index]) }));
  const problems = ranked.filter(({ rank }) => rank >= MIN_PROBLEM_RANK);
  const shown = (onlyProblems.value ? problems : ranked)
    .filter(({ stream }) => matchesFilter(stream.stream))
    .sort((a, b) => b.rank - a.rank);
  return (
    <main class="overview">
      <div class="overview-bar">
        <FilterInput />
        <Action
          label="Only problems"
          pressed={onlyProblems.value}
          run={() => {
            onlyProblems.value = !onlyProblems.value;
          }}
        />
        <span class={problems.length ? "warning" : "quiet"}>
          {counted(all.length, "stream")}, {problems.length || "none"} with a problem
        </span>
      </div>
      <Plates streams={all} />
      {shown.length === 0 && <p class="quiet">No stream fits the filter.</p>}
      <div class="tiles">
        {shown.map(({ stream }) => (
          <Tile key={`${stream.epoch} ${stream.stream}`} stream={stream} />
        ))}
      </div>
    </main>
  );
}

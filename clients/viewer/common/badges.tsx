import type { JSX } from "preact";
import { formatDuration } from "../../../protocol/duration.js";
import { serverTime } from "../state/clock.js";
import { connection, type Status } from "../state/connection.js";
import { healthOf } from "./health.js";

export function Health({ status }: { status: Status | undefined }): JSX.Element {
  // Only a pause depends on the clock, so the other tiles are not drawn again each second.
  const now = status?.paused_until ? serverTime.value : 0;
  const { tone, words } =
    connection.value === "lost" ? { tone: "quiet", words: "Unknown" } : healthOf(status, now);
  const messages = [...(status?.alerts ?? []), ...(status?.warnings ?? [])].map(({ message }) => message);
  return (
    <span class={`health ${tone}`} title={[...new Set(messages)].join("\n")}>
      {words}
    </span>
  );
}

/** How long ago a running stream's newest frame arrived. */
export function LastFrame({ status }: { status: Status | undefined }): JSX.Element | null {
  if (!status?.arrived || status.state === "ended") return null;
  const seconds = Math.max(0, Math.floor(serverTime.value - status.arrived));
  return (
    <span class="quiet last-frame">
      last frame {seconds < 2 ? "just now" : `${formatDuration(seconds)} ago`}
    </span>
  );
}

import { formatDuration } from "../../../protocol/duration.js";
import type { Status } from "../state/connection.js";
import { counted } from "./text.js";

/** From the least to the most urgent. */
export const TONES = ["quiet", "good", "warn", "bad"] as const;
export type Tone = (typeof TONES)[number];

/** A longer backlog, in frames, is shown as a warning. Chosen so that a brief delay is not. */
const MAX_HEALTHY_BACKLOG = 5;

/** A few words for each alert, the most urgent first. */
const ALERT_TITLES: Record<string, string> = {
  failed: "Tracking stopped",
  producer_gone: "Microscope disconnected",
  stalled: "Frames have stopped",
  runaway: "Following has stopped",
  focus: "Focus or light lost",
  cell_count: "Cells lost",
  disk: "Disk filling",
  tracking: "Tracking looks wrong",
  behind: "Tracking is behind",
};

export function alertTitle(code: string): string {
  return ALERT_TITLES[code] ?? "Alert";
}

/** `now` is the server's time. */
export function healthOf(status: Status | undefined, now: number): { tone: Tone; words: string } {
  if (!status) return { tone: "quiet", words: "…" };
  const { state, backlog, warnings, received, alerts = [], paused_until } = status;
  if (state === "failed") return { tone: "bad", words: "Tracking stopped" };
  if (state === "paused") return { tone: "bad", words: "Disk full" };
  if (state === "damaged") return { tone: "bad", words: "Damaged" };
  const urgent =
    Object.keys(ALERT_TITLES).find((code) => alerts.some((alert) => alert.code === code)) ?? alerts[0]?.code;
  if (urgent) return { tone: "bad", words: `${state === "ended" ? "Ended · " : ""}${alertTitle(urgent)}` };
  if (state !== "ended" && backlog > MAX_HEALTHY_BACKLOG)
    return { tone: "warn", words: `${counted(backlog, "frame")} behind` };

  const pauseLeft = (paused_until ?? 0) - now;
  let [tone, words]: [Tone, string] = ["good", "Live"];
  if (state === "ended") [tone, words] = ["quiet", "Ended"];
  else if (pauseLeft > 0)
    [tone, words] = ["quiet", `Next frame within ${formatDuration(Math.ceil(pauseLeft))}`];
  else if (state === "idle") [tone, words] = [received > 0 ? "warn" : "quiet", "No microscope"];
  return warnings.length
    ? { tone: "warn", words: `${words} · ${counted(warnings.length, "warning")}` }
    : { tone, words };
}

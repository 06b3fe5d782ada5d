import type { Status, StreamInfo } from "./state/connection.js";

export function shortNumber(value: number): string {
  if (!Number.isFinite(value)) return "–";
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return (value + 0).toLocaleString("en-US", digits);
}

export function counted(count: number, noun: string): string {
  return `${shortNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function lengthUnit({ scale, unit }: StreamInfo): string {
  return scale ? (unit ?? "units") : "px";
}

/** A date where the time is a Unix time, and otherwise time since the start. */
export function clockText(seconds: number): string {
  if (seconds > 1e9) return new Date(1000 * seconds).toLocaleString();
  const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) =>
    String(Math.floor(Math.abs(part))).padStart(2, "0"),
  );
  return parts.join(":");
}

/** More frames than this waiting is worth a word. */
const LONG_BACKLOG = 5;

export function healthOf(status: Status | undefined): {
  tone: "good" | "quiet" | "warn" | "bad";
  words: string;
} {
  if (!status) return { tone: "quiet", words: "…" };
  const { state, backlog, warnings } = status;
  if (state === "failed") return { tone: "bad", words: "Tracking stopped" };
  if (state === "paused") return { tone: "bad", words: "Disk full" };
  if (state === "ended") return { tone: "quiet", words: "Ended" };
  if (backlog > LONG_BACKLOG) return { tone: "warn", words: `${counted(backlog, "frame")} behind` };
  const words = state === "live" ? "Live" : "No microscope";
  if (warnings.length) return { tone: "warn", words: `${words} · ${counted(warnings.length, "warning")}` };
  return { tone: state === "live" ? "good" : "quiet", words };
}

export function findingsOf({ calibration }: Status, stream: StreamInfo): string[] {
  if (!calibration) return [];
  const { cell_radius, step, max_distance, persistence, drift, polarity, noise } = calibration;
  const length = (value: number): string => `${shortNumber(value)} ${lengthUnit(stream)}`;
  const look = polarity ? `, ${polarity} on a ${polarity === "bright" ? "dark" : "bright"} ground` : "";
  const course =
    persistence > 0.5 ? "keep their course" : persistence > 0.2 ? "partly keep their course" : "wander";
  const shift = Math.hypot(...drift);
  return [
    cell_radius !== null && `Cells are about ${length(2 * cell_radius)} across${look}.`,
    step !== null && `They ${course}, and are usually found ${length(step)} from where they are expected.`,
    max_distance !== null && `A cell is looked for up to ${length(max_distance)} away.`,
    shift > (cell_radius ?? 0) && `The sample has shifted by ${length(shift)} since the start.`,
    noise !== null && `The smoothed background varies by ${shortNumber(noise)}.`,
  ].filter((sentence) => sentence !== false);
}

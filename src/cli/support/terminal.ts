import { once } from "node:events";
import type { EventOf } from "../../../protocol/events.js";

/** The width that is assumed when the terminal does not report one. */
const DEFAULT_COLUMNS = 80;
/** Chosen so that the bar and its counts fit in the default width. */
const BAR_WIDTH = 24;
/** Ten redraws a second look smooth, and cost little. */
const REDRAW_MS = 100;
/** When stderr is not a terminal, the status cannot be redrawn, so a new line is written this often. */
const LOG_MS = 2000;
/** The ANSI sequence that returns to the start of the line and erases it. */
const CLEAR_LINE = "\r\x1b[K";

const { stderr, stdout } = process;
let drawnAt = -Infinity;
let lineShowing = false;

/** Replaces control characters, so that a name or a path cannot send escape sequences to the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, "?");
}

export function say(message: string): void {
  stderr.write(`${lineShowing ? CLEAR_LINE : ""}${printable(message)}\n`);
  lineShowing = false;
}

export function sayAlert({ stream, active, message }: EventOf<"alert">): void {
  say(`${active ? "alert" : "alert over"} for "${stream}": ${message}`);
}

export function showStatus(line: string): void {
  if (performance.now() - drawnAt < (stderr.isTTY ? REDRAW_MS : LOG_MS)) return;
  drawnAt = performance.now();
  if (!stderr.isTTY) stderr.write(`${printable(line)}\n`);
  else stderr.write(CLEAR_LINE + printable(line).slice(0, (stderr.columns || DEFAULT_COLUMNS) - 1));
  lineShowing = stderr.isTTY;
}

/** Returns a function that shows how many of `total` things are done. */
export function progressBar(things = "frames"): (done: number, total: number) => void {
  const began = performance.now();
  return (done, total) => {
    const filled = Math.min(BAR_WIDTH, Math.round((BAR_WIDTH * done) / total));
    const rate = (1000 * done) / (performance.now() - began);
    showStatus(
      `[${"#".repeat(filled).padEnd(BAR_WIDTH, "-")}] ${done}/${total} ${things}, ${rate.toFixed(1)}/s`,
    );
  };
}

/** Writes a line to stdout, and waits if the reader is behind. */
export async function print(line: string): Promise<void> {
  if (!stdout.write(`${line}\n`)) await once(stdout, "drain");
}

/** Returns a listener that tells the user when the connection is lost, and when it is back. */
export function connectionNotes(url: string): (state: { connected: boolean; reason?: string }) => void {
  let lost = false;
  return ({ connected, reason }) => {
    if (!connected) say(`waiting for ${url}: ${reason}`);
    else if (lost) say(`connected to ${url}`);
    lost = !connected;
  };
}

/** Windows has no SIGTERM. There, a service manager sends Ctrl-Break, and a closing console sends SIGHUP. */
const STOP_SIGNALS = ["SIGINT", ...(process.platform === "win32" ? ["SIGBREAK", "SIGHUP"] : ["SIGTERM"])];

/** Resolves at Ctrl-C or SIGTERM. A second one ends the process at once. */
export function interrupted(): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => {
      for (const signal of STOP_SIGNALS) process.off(signal, stop);
      resolve();
    };
    for (const signal of STOP_SIGNALS) process.on(signal, stop);
  });
}

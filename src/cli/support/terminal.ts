import { once } from "node:events";

const BAR_WIDTH = 24;
const REDRAW_MS = 100;
/** Where stderr is a log, a status line is added now and then instead of being redrawn. */
const LOG_MS = 2000;

const { stderr, stdout } = process;
let drawnAt = -Infinity;
let lineShowing = false;

/** Names and paths must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, "?");
}

export function say(message: string): void {
  stderr.write(`${lineShowing ? "\r\x1b[K" : ""}${printable(message)}\n`);
  lineShowing = false;
}

export function showStatus(line: string): void {
  if (performance.now() - drawnAt < (stderr.isTTY ? REDRAW_MS : LOG_MS)) return;
  drawnAt = performance.now();
  if (!stderr.isTTY) stderr.write(`${printable(line)}\n`);
  else stderr.write(`\r\x1b[K${printable(line).slice(0, (stderr.columns || 80) - 1)}`);
  lineShowing = stderr.isTTY;
}

/** Returns a function that shows how many of `total` frames are done. */
export function progressBar(): (done: number, total: number) => void {
  const began = performance.now();
  return (done, total) => {
    const filled = Math.min(BAR_WIDTH, Math.round((BAR_WIDTH * done) / total));
    const rate = (1000 * done) / (performance.now() - began);
    showStatus(
      `[${"#".repeat(filled).padEnd(BAR_WIDTH, "-")}] ${done}/${total} frames, ${rate.toFixed(1)}/s`,
    );
  };
}

/** Writes a line of the result, no faster than it is read. */
export async function print(line: string): Promise<void> {
  if (!stdout.write(`${line}\n`)) await once(stdout, "drain");
}

/** Says when the server is lost, and when it is back. */
export function connectionNotes(url: string): (state: { connected: boolean; reason?: string }) => void {
  let lost = false;
  return ({ connected, reason }) => {
    if (!connected) say(`waiting for ${url}: ${reason}`);
    else if (lost) say(`connected to ${url}`);
    lost = !connected;
  };
}

/** Says each kind of warning once. */
export function warningNotes(): (warnings: { code: string; message: string }[]) => void {
  const said = new Set<string>();
  return (warnings) => {
    for (const { code, message } of warnings) {
      if (!said.has(code)) say(`warning: ${message}`);
      said.add(code);
    }
  };
}

/** Windows has no SIGTERM: a service manager sends Ctrl-Break, and a closing console SIGHUP. */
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

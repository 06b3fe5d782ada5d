import { mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { encode } from "fast-png";
import type { Command } from "../../../protocol/feedback.js";
import { maskRuns } from "../../../protocol/masks.js";
import { isSupersedable } from "../../../protocol/supersede.js";
import { renameWithRetry } from "../../runtime/rename.js";

/** With this many digits, the names sort in the order of the commands. */
const ID_DIGITS = 8;

/** Writes a stream's commands as text files, for a macro in a microscope's own software to read. */
export class CommandFiles {
  readonly #folder: string;

  constructor(folder: string) {
    this.#folder = folder;
  }

  /** Makes the folder, and removes what an earlier run has left unread, since that is out of date. */
  async prepare(): Promise<void> {
    await mkdir(this.#folder, { recursive: true });
    await this.#remove(/^\d{8,}-(move|trigger|withdraw|stimulate|notice)-[\w-]+\.(txt|png)$/);
  }

  async write(command: Command): Promise<void> {
    const { id, kind, rule } = command;
    const stem = `${String(id).padStart(ID_DIGITS, "0")}-${kind}-${rule}`;
    // A macro that is behind must not make a move that a newer one has replaced.
    if (isSupersedable(command)) await this.#remove(new RegExp(`^\\d+-${kind}-${rule}\\.(txt|png)$`));
    if (command.kind === "stimulate") await this.#publish(`${stem}.png`, pictureOf(command));
    const lines = Object.entries(fieldsOf(command, `${stem}.png`)).flatMap(([name, value]) =>
      value === undefined || value === null ? [] : `${name}=${textOf(value)}\r\n`,
    );
    await this.#publish(`${stem}.txt`, lines.join(""));
  }

  async #remove(pattern: RegExp): Promise<void> {
    // The text goes first, so that a macro never finds one without its picture.
    const names = (await readdir(this.#folder))
      .filter((name) => pattern.test(name))
      .sort()
      .reverse();
    for (const name of names) await rm(join(this.#folder, name), { force: true, maxRetries: 3 });
  }

  /** The file gets its name only when it is whole. */
  async #publish(name: string, content: string | Uint8Array): Promise<void> {
    const partial = join(this.#folder, "writing.partial");
    await writeFile(partial, content);
    await renameWithRetry(partial, join(this.#folder, name));
  }
}

function fieldsOf(command: Command, picture: string): Record<string, unknown> {
  const { kind, id, rule, stream, t, ttl } = command;
  const { x, y, z } = ("position" in command && command.position) || {};
  const common = { kind, id, rule, stream, t, ttl, x, y, z };
  if (command.kind === "move") return { ...common, tracks: command.tracks };
  if (command.kind === "withdraw") return { ...common, name: command.name, withdraws: command.withdraws };
  if (command.kind === "notice") return { ...common, code: command.code, message: command.message };
  if (command.kind === "stimulate") return { ...common, mask: picture, tracks: command.tracks };
  const { name, when, track_id, confidence, burst } = command;
  const pixel = { pixel_x: command.x, pixel_y: command.y, pixel_z: command.z };
  return {
    ...common,
    name,
    when,
    track_id,
    ...pixel,
    confidence,
    burst_interval: burst?.interval,
    burst_duration: burst?.duration,
  };
}

/** Numbers have a decimal point and no exponent, which any macro language can read. */
function textOf(value: unknown): string {
  if (typeof value !== "number") return String(value).replace(/[\p{Cc}\u2028\u2029]/gu, " ");
  return value.toLocaleString("en-US", { useGrouping: false, maximumFractionDigits: 9 });
}

function pictureOf({ shape: [height, width], mask }: Extract<Command, { kind: "stimulate" }>): Uint8Array {
  const data = new Uint8Array(height * width);
  const runs = maskRuns(mask);
  for (let run = 0; run < runs.length; run += 2) data.fill(255, runs[run], runs[run] + runs[run + 1]);
  return encode({ height, width, data, channels: 1, depth: 8 });
}

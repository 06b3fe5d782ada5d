import type { Command } from "commander";
import { parse } from "smol-toml";
import { RemoteStream } from "../../../clients/typescript/index.js";
import { CellwireError } from "../../../protocol/errors.js";
import { type AddressOptions, withAddress } from "../support/options.js";
import { print, say } from "../support/terminal.js";

export function addSet(program: Command): void {
  withAddress(program.command("set"))
    .description("change the settings of a running stream, or print them")
    .argument(
      "[name=value...]",
      "the changes, such as cell_radius=6; a setting without a value goes back to its default",
    )
    .option(
      "--track-again <name>",
      "leave the stream as it is, and track its stored frames into this new one",
    )
    .action((assignments: string[], options: AddressOptions & { trackAgain?: string }) =>
      run(assignments, options),
    );
}

async function run(
  assignments: string[],
  { url, stream, token, trackAgain }: AddressOptions & { trackAgain?: string },
): Promise<void> {
  const remote = new RemoteStream(url, stream, { token, author: "cellwire set" });
  const changes = Object.fromEntries(assignments.map(parseAssignment));
  if (trackAgain !== undefined) {
    const { frames, missing } = await remote.trackAgain(trackAgain, changes);
    if (missing > 0) say(`note: ${missing} frames are left out, since their pixels are no longer stored`);
    return say(`${frames} frames are being tracked into "${trackAgain}"`);
  }
  if (assignments.length > 0) {
    const before = await remote.settings();
    const after = await remote.changeSettings(changes);
    const isSame = JSON.stringify(before) === JSON.stringify(after);
    return say(
      isSame
        ? `"${stream}" has these settings already`
        : `the change applies to "${stream}" from frame ${after.t}`,
    );
  }
  const { settings } = await remote.settings();
  for (const [name, value] of Object.entries(settings))
    if (name !== "rules") await print(`${name} = ${JSON.stringify(value)}`);
}

/** A value is read as in a settings file. A shell removes quotes and brackets easily, so they may be left out. */
function parseAssignment(assignment: string): [string, unknown] {
  const [, name, text] = /^\s*(\w+)\s*=\s*(.*?)\s*$/s.exec(assignment) ?? [];
  if (!name) throw new CellwireError("bad_settings", `"${assignment}" is not of the form NAME=VALUE`);
  if (text === "" || text === "null") return [name, null];
  for (const form of [text, `[${text}]`]) {
    try {
      return [name, parse(`value = ${form}`).value];
    } catch {
      // It is not of this form.
    }
  }
  return [name, text];
}

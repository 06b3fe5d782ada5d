import { CellwireError } from "../../../protocol/errors.js";
import { type Input, type InputOptions, openInputs } from "../../formats/read/input.js";
import { say } from "./terminal.js";

/** Half of the protocol's limit on a stream's name, which leaves the other half to the user's part. */
const MAX_POSITION_NAME_LENGTH = 100;

/** Opens the positions of a finished data set, and tells the user what was assumed. */
export async function openFinished(options: InputOptions): Promise<Input[]> {
  const inputs = await openInputs(options);
  for (const summary of new Set(inputs.flatMap((input) => input.summaries))) say(summary);
  const notes = new Set(inputs.flatMap((input) => input.notes));
  if (!options.axes && inputs.every(({ times }) => times.length === 1)) {
    notes.add(
      "the input has one time point; if it has more, `cellwire inspect` shows how it was read, and --axes corrects that",
    );
  }
  for (const note of notes) say(`note: ${note}`);
  const filled = inputs.filter(({ times }) => times.length > 0);
  if (filled.length === 0) throw new CellwireError("bad_file", "the input has no complete frame");
  return filled;
}

export function streamName(name: string, position?: string): string {
  if (position === undefined) return name;
  return `${name}/${position.replace(/[\p{Cc}\p{Cs}]/gu, " ").slice(0, MAX_POSITION_NAME_LENGTH)}`;
}

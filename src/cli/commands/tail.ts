import type { Command } from "commander";
import { subscribe } from "../../../clients/typescript/index.js";
import { toJson } from "../../../protocol/json.js";
import { type AddressOptions, wholeNumber, withAddress } from "../support/options.js";
import { connectionNotes, print, sayAlert } from "../support/terminal.js";

export function addTail(program: Command): void {
  withAddress(program.command("tail"))
    .description("print a stream's stored events as JSON Lines, until the stream ends")
    .option("--from <offset>", "the number of the first event to print", wholeNumber(), 1)
    .action(async ({ url, stream, token, from }: AddressOptions & { from: number }) => {
      const cursors = [{ stream, offset: Math.max(0, from - 1) }];
      for await (const event of subscribe(url, {
        streams: [stream],
        cursors,
        token,
        onConnection: connectionNotes(url),
      })) {
        if (!("offset" in event)) continue;
        const { type, offset, ...rest } = event;
        if (event.type === "alert") sayAlert(event);
        await print(toJson({ type, offset, ...rest }));
      }
    });
}

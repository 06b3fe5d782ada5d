import type { Command } from "commander";
import { readConfig } from "../../formats/config.js";
import { positiveNumber, withAddress, withInput } from "../support/options.js";
import { type SendOptions, sendInput } from "../support/sending.js";
import { interrupted, say } from "../support/terminal.js";

export function addSend(program: Command): void {
  withAddress(withInput(program.command("send")))
    .description("stream frames from disk to a server, and wait until all are committed")
    .option("--fps <number>", "frames per second (default: as fast as the server takes them)", positiveNumber)
    .option("--config <file>", "settings for this stream, in TOML")
    .option("--watch", "follow the input while it is being written")
    .option(
      "--idle <seconds>",
      "with --watch: end the stream once nothing has changed for this long",
      positiveNumber,
    )
    .option(
      "--commands <dir>",
      "with --watch: write the rules' commands there as text files, and read each frame's stage file",
    )
    .action((_, options: SendOptions & { config?: string }) => {
      const config = options.config ? readConfig(options.config, say) : {};
      if (config.model) say("the model in the settings is not sent; give it to the server");
      if (options.watch) {
        void interrupted().then(() => {
          say("stopped, and the stream stays open: run this again to carry on, or without --watch to end it");
          process.exit(0);
        });
      }
      return sendInput(options, config);
    });
}

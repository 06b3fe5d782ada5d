import type { Command } from "commander";
import { readConfig } from "../../formats/config.js";
import { positiveNumber, withAddress, withInput } from "../support/options.js";
import { type SendOptions, sendInput } from "../support/sending.js";
import { interrupted, say } from "../support/terminal.js";

export function addSend(program: Command): void {
  withAddress(withInput(program.command("send")))
    .description("send frames from disk to a server, and wait until all their results are final")
    .option(
      "--fps <number>",
      "how many frames to send per second (default: as fast as the server takes them)",
      positiveNumber,
    )
    .option("--config <file>", "a TOML file of settings for this stream")
    .option("--watch", "keep reading the input while the microscope writes it")
    .option(
      "--idle <seconds>",
      "with --watch, end the stream once the input has not changed for this long",
      positiveNumber,
    )
    .option(
      "--commands <dir>",
      "with --watch, write the commands for the microscope to this folder as text files, and read each frame's stage file",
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

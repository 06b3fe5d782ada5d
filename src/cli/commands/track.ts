import type { Command } from "commander";
import { Workers } from "../../pipeline/workers.js";
import { loadConfig, withConfig, withInput, withOutput } from "../support/options.js";
import type { Options } from "./track-movie.js";

export function addTrack(program: Command): void {
  withConfig(withOutput(withInput(program.command("track"))))
    .description("track a movie on disk without a server, and print the paths of the results")
    .action(async (_, options: Options) => {
      const config = loadConfig(options);
      const isPlain = options.labels?.length === 1 && !options.foreground && !options.config && !config.model;
      // The threads start first, so that they load their code while this one loads the readers.
      const workers = new Workers({ inline: isPlain || options.points !== undefined });
      await (await import("./track-movie.js")).trackAll(options, config, workers);
    });
}

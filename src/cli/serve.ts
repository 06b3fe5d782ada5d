import type { Command } from "commander";
import { viewerUrl } from "./browser.js";
import { type ConfigOptions, loadConfig, wholeNumber, withConfig } from "./options.js";
import { interrupted, print, say } from "./terminal.js";

export function addServe(program: Command): void {
  withConfig(program.command("serve"))
    .description("run a server; prints its URL")
    .option("--host <address>", "where to listen", "127.0.0.1")
    .option("--port <number>", "0 takes any free port", wholeNumber(65_535), 8765)
    .option("--data <dir>", "where streams are kept", "cellwire-data")
    .action(async (options: ConfigOptions & { host: string; port: number; data: string }) => {
      const { host, port, data } = options;
      const { serve } = await import("../server/server.js");
      const server = await serve({ ...loadConfig(options), host, port, data, report: say });
      const stopped = interrupted();
      await print(server.url);
      say(`the viewer is at ${viewerUrl(server.url)}, and streams are kept in ${data}; stop with Ctrl-C`);
      await stopped;
      await server.close();
    });
}

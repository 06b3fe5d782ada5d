import { createHash } from "node:crypto";
import { basename, resolve } from "node:path";
import type { Command } from "commander";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import { type InputOptions, sourcesOf } from "../../formats/read/input.js";
import { describeResults } from "../../formats/results/export.js";
import { listFolders, readManifest } from "../../store/files/folder.js";
import { openInBrowser, viewerUrl } from "../support/browser.js";
import { openFinished } from "../support/inputs.js";
import {
  type ConfigOptions,
  loadConfig,
  MAX_PORT,
  positiveNumber,
  wholeNumber,
  withConfig,
  withInput,
} from "../support/options.js";
import { sendInput } from "../support/sending.js";
import { interrupted, print, say } from "../support/terminal.js";
import { alertUrlOption, TEXT_LOG } from "./serve.js";

type Options = InputOptions &
  ConfigOptions & {
    data: string;
    port: number;
    stream?: string;
    watch?: boolean;
    idle?: number;
    open: boolean;
    alertUrl?: string;
  };

/** Keeps the stream's name short enough to read on a tile. */
const MAX_NAME_LENGTH = 40;

export function addView(program: Command): void {
  withConfig(
    withInput(
      program.command("view"),
      "the raw images, as for --image, or a data folder whose streams are to be shown",
    ),
  )
    .description("track a movie or a growing folder, show it in the browser, and print the page's URL")
    .option("--watch", "keep reading the input while the microscope writes it")
    .option(
      "--idle <seconds>",
      "with --watch, end the stream once the input has not changed for this long",
      positiveNumber,
    )
    .option("--stream <name>", "the name of the stream (default: made from the input's name)")
    .option(
      "--data <dir>",
      "the folder in which streams are kept; without an input, its streams are shown",
      "cellwire-data",
    )
    .option("--port <number>", "the port to listen on, or 0 for any free port", wholeNumber(MAX_PORT), 0)
    .option("--no-open", "do not open a browser")
    .addOption(alertUrlOption())
    .action(async ([path]: string[], options: Options) => {
      if (path === undefined) return view(options);
      const isData = await holdsStreams(path);
      return view(
        isData ? { ...options, data: path } : { ...options, image: [path, ...(options.image ?? [])] },
      );
    });
}

async function view(options: Options): Promise<void> {
  const { data, port, alertUrl, watch } = options;
  const { image, labels, foreground, contours, points } = options;
  const paths = [image, labels, foreground, contours, points].flat().filter((path) => path !== undefined);
  if (paths.length === 0 && !(await holdsStreams(data))) {
    const advice = `${data} holds no streams; give a movie, as in \`cellwire view --image frames/\``;
    throw new CellwireError("not_found", describeResults(data) ?? advice);
  }
  // A wrong input is refused before a data folder is made or a browser is opened.
  if (paths.length > 0) sourcesOf(options);
  const inputs = paths.length > 0 && !watch ? await openFinished(options) : undefined;
  const config = loadConfig(options);
  const stream = options.stream ?? nameFor(paths, options, config);

  const { serve } = await import("../../server/serve.js");
  const stopped = interrupted();
  const server = await serve({ ...config, data, port, alertUrl, logger: TEXT_LOG });
  const isOneMovie = inputs?.length === 1 && inputs[0].position === undefined;
  const page = viewerUrl(server.url, isOneMovie ? stream : undefined);
  await print(page);
  say(`streams are kept in ${data}; stop with Ctrl-C`);
  if (options.open) openInBrowser(page);
  if (paths.length > 0) {
    // The server logs the alerts, and the connection to it ends only at Ctrl-C.
    // The page stays after a failure, since it shows what was tracked until then.
    sendInput({ ...options, url: server.url, stream }, config, {
      inputs,
      onAlert() {},
      onConnection() {},
    }).catch((error) => {
      say(`error: ${messageOf(error)}`);
      process.exitCode = 1;
    });
  }
  await stopped;
  await server.close();
  // The producer would wait for the server to come back.
  process.exit();
}

async function holdsStreams(path: string): Promise<boolean> {
  for (const folder of await listFolders(path).catch(() => []))
    if (await readManifest(folder).catch(() => true)) return true;
  return false;
}

/** The same input with the same settings gets the same name, so that a second run opens the stream or carries it on. */
function nameFor(paths: string[], options: Options, config: object): string {
  const { axes, scale, unit, interval, channel, pattern, labelSuffixes } = options;
  const whole = paths.map((path) => resolve(path));
  const identity = JSON.stringify([
    whole,
    axes,
    scale,
    unit,
    interval,
    channel,
    pattern,
    labelSuffixes,
    config,
  ]);
  const name = basename((whole[0] ?? "").replace(/[/\\][^/\\]*[*?].*/s, "")).replace(/[\p{Cc}\p{Cs}]/gu, " ");
  return `${[...name].slice(0, MAX_NAME_LENGTH).join("")}-${createHash("sha256").update(identity).digest("hex").slice(0, 4)}`;
}

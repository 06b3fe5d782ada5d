import { type Command, InvalidArgumentError, Option } from "commander";
import { CellwireError } from "../../../protocol/errors.js";
import { readBytes } from "../../formats/errors.js";
import { describeResults } from "../../formats/results/export.js";
import type { Logger } from "../../runtime/logger.js";
import { DEFAULT_LIMITS, type Limits } from "../../server/common/limits.js";
import type { HostOptions, Server } from "../../server/options.js";
import { DEFAULT_PORT } from "../../server/options.js";
import { viewerUrl } from "../support/browser.js";
import { type NatsFlags, natsFrom, withNats } from "../support/nats.js";
import {
  type ConfigOptions,
  loadConfig,
  MAX_PORT,
  positiveNumber,
  repeated,
  wholeNumber,
  withConfig,
} from "../support/options.js";
import { interrupted, print, say } from "../support/terminal.js";

export interface ListeningOptions {
  host: string;
  port: number;
  data: string;
  tlsCert?: string;
  tlsKey?: string;
  allowOrigin?: string[];
  limit?: Partial<Limits>;
  log: "text" | "json";
}

/**
 * How long a stopping server may finish its work. It is less than the ten seconds after which Docker kills a
 * container.
 */
export const DRAIN_SECONDS = 7;
/** One day is chosen as a round limit, well below the 24 days at which a Node timer overflows. */
const MAX_LIMIT_SECONDS = 86_400;
/** The ws library keeps its size limit in a signed 32-bit integer. */
const MAX_MESSAGE_BYTES = 2 ** 31 - 1;

export const TEXT_LOG: Logger = {
  info() {},
  warn: (_, message) => say(message),
  error: (_, message) => say(message),
};

function maxOfLimit(name: string): number {
  if (name.endsWith("_seconds")) return MAX_LIMIT_SECONDS;
  return name === "message_bytes" ? MAX_MESSAGE_BYTES : Infinity;
}

function limitSetting(text: string, earlier: Partial<Limits> = {}): Partial<Limits> {
  const [name, value = ""] = text.split("=");
  if (!Object.hasOwn(DEFAULT_LIMITS, name))
    throw new InvalidArgumentError(
      `It must be NAME=NUMBER, with one of ${Object.keys(DEFAULT_LIMITS).join(", ")}.`,
    );
  const max = maxOfLimit(name);
  if (Number(value) > max) throw new InvalidArgumentError(`It must be at most ${max}.`);
  return { ...earlier, [name]: name === "reserve_bytes" ? wholeNumber()(value) : positiveNumber(value) };
}

export function withListening(command: Command, port: number, data: string): Command {
  return command
    .option(
      "--host <address>",
      "the address to listen on; one that other computers can reach needs tokens",
      "127.0.0.1",
    )
    .option("--port <number>", "the port to listen on, or 0 for any free port", wholeNumber(MAX_PORT), port)
    .option("--data <dir>", "the folder in which streams and tokens are kept", data)
    .option("--tls-cert <file>", "a certificate in PEM format, to encrypt the connections")
    .option("--tls-key <file>", "the private key of --tls-cert")
    .option(
      "--allow-origin <origin>",
      "a website whose pages may use the server; repeat the flag for more",
      repeated,
    )
    .option(
      "--limit <name=number>",
      "change one of the server's limits; repeat the flag for more",
      limitSetting,
    )
    .addOption(logOption());
}

export function logOption(): Option {
  return new Option("--log <format>", "the format of the log on stderr; json includes more events")
    .choices(["text", "json"])
    .default("text");
}

export function alertUrlOption(): Option {
  return new Option(
    "--alert-url <url>",
    "a webhook of ntfy, Slack, Teams or your own, to which alerts are posted",
  ).env("CELLWIRE_ALERT_URL");
}

export async function loggerFor(format: ListeningOptions["log"]): Promise<Logger> {
  if (format === "text") return TEXT_LOG;
  const { pino } = await import("pino");
  return pino<never>(
    {
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    process.stderr,
  );
}

/** Starts a server from its flags, prints its URL, and drains it at Ctrl-C or SIGTERM. */
export async function runServer(
  options: ListeningOptions,
  start: (options: HostOptions) => Promise<Server>,
): Promise<void> {
  const { host, port, data, tlsCert, tlsKey, allowOrigin: origins, limit: limits, log } = options;
  if (Boolean(tlsCert) !== Boolean(tlsKey))
    throw new CellwireError("bad_settings", "--tls-cert and --tls-key go together");
  const tls = tlsCert && tlsKey ? { cert: readBytes(tlsCert), key: readBytes(tlsKey) } : undefined;
  const logger = await loggerFor(log);
  const results = describeResults(data);
  if (results) logger.warn({ event: "not_a_data_folder", data }, results);
  const stopped = interrupted();
  const server = await start({ host, port, data, tls, origins, limits, logger });
  await print(server.url);
  logger.info({ event: "started", url: server.url, data }, "the server has started");
  if (log === "text")
    say(`the viewer is at ${viewerUrl(server.url)}, and streams are kept in ${data}; stop with Ctrl-C`);
  await stopped;
  await server.close({ drainSeconds: DRAIN_SECONDS });
  logger.info({ event: "stopped" }, "the server has stopped");
}

export function addServe(program: Command): void {
  withConfig(withNats(withListening(program.command("serve"), DEFAULT_PORT, "cellwire-data"), false))
    .description("run a server that tracks the frames that are sent to it, and print its URL")
    .addOption(alertUrlOption())
    .action(async (options: ConfigOptions & ListeningOptions & NatsFlags & { alertUrl?: string }) => {
      const { serve } = await import("../../server/serve.js");
      await runServer(options, (listening) =>
        serve({ ...loadConfig(options), ...listening, nats: natsFrom(options), alertUrl: options.alertUrl }),
      );
    });
}

import { availableParallelism } from "node:os";
import { type Command, InvalidArgumentError } from "commander";
import type { NatsOptions } from "../../cluster/options.js";
import { DEFAULT_PORT } from "../../server/options.js";
import { type NatsFlags, natsFrom, withNats } from "../support/nats.js";
import { wholeNumber } from "../support/options.js";
import { interrupted, say } from "../support/terminal.js";
import { type ListeningOptions, loggerFor, logOption, runServer, withListening } from "./serve.js";

/** Chosen above the core count of most machines, to catch a mistyped number. */
const MAX_THREADS = 256;
/** One above the server's, so that both can run on one machine. */
const DEFAULT_RELAY_PORT = DEFAULT_PORT + 1;

function threadCount(text: string): number {
  if (wholeNumber(MAX_THREADS)(text) === 0) throw new InvalidArgumentError("It must be 1 or more.");
  return Number(text);
}

export function addWorker(program: Command): void {
  withNats(program.command("worker"), true)
    .description("segment frames for cellwire servers on other machines, through NATS")
    .option(
      "--threads <number>",
      "how many frames to segment at once (default: one for each core)",
      threadCount,
    )
    .option("--provider <name>", "the hardware that runs the model, such as cpu, cuda, dml or coreml")
    .addOption(logOption())
    .action(
      async (
        options: NatsFlags & Pick<ListeningOptions, "log"> & { threads?: number; provider?: string },
      ) => {
        const { threads = availableParallelism(), provider, log } = options;
        const { Worker } = await import("../../cluster/worker.js");
        const logger = await loggerFor(log);
        const stopped = interrupted();
        const worker = await Worker.start({
          nats: natsFrom(options) as NatsOptions,
          threads,
          provider,
          logger,
        });
        logger.info({ event: "started", threads }, "the worker has started");
        if (log === "text") say(`working on ${threads} threads; stop with Ctrl-C`);
        await stopped;
        await worker.close();
      },
    );
}

export function addRelay(program: Command): void {
  withNats(withListening(program.command("relay"), DEFAULT_RELAY_PORT, "cellwire-relay"), true)
    .description("serve a read-only copy of other servers' streams, through NATS, and print its URL")
    .action(async (options: NatsFlags & ListeningOptions) => {
      const [{ listen }, { Mirrors }] = await Promise.all([
        import("../../server/listen.js"),
        import("../../server/relay/mirrors.js"),
      ]);
      const nats = natsFrom(options) as NatsOptions;
      await runServer(options, (listening) =>
        listen(listening, (site) => ({ catalogue: new Mirrors(site, nats) })),
      );
    });
}

import type { Command } from "commander";
import type { Producer } from "../../../clients/typescript/index.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Frame } from "../../../protocol/frames.js";
import { readConfig, settingsFor } from "../../formats/config.js";
import { blameFiles, type Input, type InputOptions } from "../../formats/read/input.js";
import { watchInputs } from "../../formats/read/watch.js";
import { openFinished } from "../support/inputs.js";
import { type AddressOptions, positiveNumber, withAddress, withInput } from "../support/options.js";
import { pacer } from "../support/pace.js";
import { chooseStream, openStream } from "../support/streams.js";
import { saySummary } from "../support/summary.js";
import { connectionNotes, interrupted, progressBar, say, showStatus } from "../support/terminal.js";

type Options = InputOptions &
  AddressOptions & { fps?: number; config?: string; watch?: boolean; idle?: number };

interface Destination {
  name: string;
  producer: Producer;
  declaration: Input["declaration"];
  /** Waits until the next frame is due. */
  turn(): Promise<void>;
}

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
    .action((_, options: Options) => send(options));
}

async function send(options: Options): Promise<void> {
  const { url, stream, watch, idle } = options;
  if (idle && !watch) throw new CellwireError("bad_file", "--idle needs --watch");
  if (watch && options.points)
    throw new CellwireError("bad_file", "--watch follows images and labels, not --points");
  const config = options.config ? readConfig(options.config, say) : {};
  if (config.model) say("the model in the settings is not sent; give it to the server");
  const destinations: Destination[] = [];
  const onConnection = connectionNotes(url);
  const told = new Set<string>();
  let total = 0;

  /**
   * Opens a position's stream, and finds the index of the first frame to send. That is the server's last frame, which is
   * sent again so that the server can check that this is the same movie.
   */
  const start = async (
    input: Input,
    isFirst: boolean,
  ): Promise<{ destination: Destination; first: number }> => {
    const name = await chooseStream(options, input, isFirst, onConnection);
    const fixed = { settings: settingsFor(config, name), token: options.token, onConnection };
    const { producer, declaration, last } = await openStream(options, name, input.declaration, fixed);
    const destination = { name, producer, declaration, turn: pacer(options.fps) };
    destinations.push(destination);
    if (watch) {
      const lines = [
        ...(destinations.length === 1 ? input.summaries : []),
        ...input.notes.map((note) => `note: ${note}`),
      ];
      for (const line of lines) if (!told.has(line)) say(line);
      for (const line of lines) told.add(line);
      if (name !== stream) say(`"${name}" begins with ${input.filesOf(0)[0]}`);
    }
    if (last !== null) say(`"${name}" already has the frames up to t = ${last}`);
    return {
      destination,
      first: Math.max(
        0,
        input.times.findLastIndex((t) => last !== null && t <= last),
      ),
    };
  };
  /** Yields one frame of each position in turn, as the microscope took them. */
  async function* readFinished(): AsyncGenerator<[Destination, Input, number, Frame]> {
    const inputs = await openFinished(options);
    const starts = await Promise.all(inputs.map((input, i) => start(input, i === 0)));
    total = inputs.reduce((sum, { times }, i) => sum + times.length - starts[i].first, 0);
    for (let index = 0; inputs.some(({ times }) => index < times.length); index++) {
      for (const [i, input] of inputs.entries()) {
        const { destination, first } = starts[i];
        if (index >= first && index < input.times.length)
          yield [destination, input, index, await input.read(index)];
      }
    }
  }
  if (watch) {
    void interrupted().then(() => {
      say("stopped, and the stream stays open: run this again to carry on, or without --watch to end it");
      process.exit(0);
    });
  }

  const progress = progressBar();
  const frames = watch ? watchInputs(options, { start, idle, notice: say }) : readFinished();
  let sent = Promise.resolve();
  let count = 0;
  try {
    for await (const [{ producer, turn }, input, index, frame] of frames) {
      await turn();
      // Wait for the previous frame: t must rise, so storing this one would block a resend if that one is
      // refused.
      await sent;
      sent = producer.send(frame).catch((error) => Promise.reject(blameFiles(error, input, index)));
      if (watch) {
        // The next frame may be hours away, so report a refusal now.
        await sent;
        showStatus(`sent t = ${frame.t}`);
      } else {
        // The next frame is read meanwhile. A refusal is thrown at the next `await sent`.
        sent.catch(() => {});
        count++;
        progress(count, total);
      }
    }
    await sent;
    await Promise.all(destinations.map(({ producer }) => producer.end()));
    for (const { name, producer, declaration } of destinations) {
      say(`"${name}" is committed`);
      if (producer.verdict) saySummary(producer.verdict, declaration);
    }
  } finally {
    await sent.catch(() => {});
    for (const { producer } of destinations) producer.close();
  }
}

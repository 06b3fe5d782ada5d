import type { Command } from "commander";
import { Producer } from "../../clients/typescript/index.js";
import { readConfig, settingsFor } from "../formats/config.js";
import { blameFiles, type InputPaths, openInput } from "../formats/input.js";
import { type AddressOptions, positiveNumber, withAddress, withInput } from "./options.js";
import { pacer } from "./pace.js";
import { connectionNotes, progressBar, say } from "./terminal.js";

type Options = InputPaths & AddressOptions & { scale?: number[]; fps?: number; config?: string };

export function addSend(program: Command): void {
  withAddress(withInput(program.command("send")))
    .description("stream frames from disk to a server, and wait until all are committed")
    .option("--fps <number>", "frames per second (default: as fast as the server takes them)", positiveNumber)
    .option("--config <file>", "settings for this stream, in TOML")
    .action(send);
}

async function send(options: Options): Promise<void> {
  const { url, stream, scale } = options;
  const input = openInput(options);
  const config = options.config ? readConfig(options.config, say) : {};
  if (config.model) say("the model in the settings is not sent; give it to the server");
  const settings = settingsFor(config, stream);
  const producer = new Producer(url, stream, {
    ...input.declaration,
    scale,
    settings,
    onConnection: connectionNotes(url),
  });
  const { times } = input;
  let sent = Promise.resolve();
  try {
    // The server's last frame is sent again, so that it can tell whether this is the same movie.
    const last = await producer.open();
    const first = Math.max(
      0,
      times.findLastIndex((t) => last !== null && t <= last),
    );
    if (first > 0) say(`"${stream}" already has the frames up to t = ${last}`);
    const [turn, progress] = [pacer(options.fps), progressBar(times.length)];
    for (let index = first; index < times.length; index++) {
      const frame = input.read(index);
      await turn();
      // Were later frames stored behind a refused one, it could not be mended and sent again.
      await sent;
      sent = producer.send(frame).catch((error) => Promise.reject(blameFiles(error, input, index)));
      sent.catch(() => {});
      progress(index + 1);
    }
    await sent;
    await producer.end();
    say(`${times.length} frames committed to "${stream}"`);
  } finally {
    await sent.catch(() => {});
    producer.close();
  }
}

import type { Producer } from "../../../clients/typescript/index.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { EventOf } from "../../../protocol/events.js";
import type { Frame } from "../../../protocol/frames.js";
import { type Config, settingsFor } from "../../formats/config.js";
import { blameFiles, type Input, type InputOptions } from "../../formats/read/input.js";
import { watchInputs } from "../../formats/read/watch.js";
import { openFinished } from "./inputs.js";
import { MacroLink } from "./macro.js";
import type { AddressOptions } from "./options.js";
import { pacer } from "./pace.js";
import { chooseStream, openStream } from "./streams.js";
import { saySummary } from "./summary.js";
import { connectionNotes, progressBar, say, sayAlert, showStatus } from "./terminal.js";

/** With no times in the files, the next frame after catching up is expected within this many seconds. A guess. */
const UNKNOWN_INTERVAL_SECONDS = 3600;

export type SendOptions = InputOptions &
  AddressOptions & { fps?: number; watch?: boolean; idle?: number; commands?: string };

interface Destination {
  name: string;
  producer: Producer;
  declaration: Input["declaration"];
  /** Waits until the next frame is due. */
  turn(): Promise<void>;
  /** How many frames were on disk at the start, and the time of the frame that was last sent. */
  backlog: number;
  lastTime?: number;
  /** The newest frame that the server had at the start. */
  storedT: number | null;
  macro?: MacroLink;
}

interface Extras {
  onAlert?(alert: EventOf<"alert">): void;
  onConnection?: ReturnType<typeof connectionNotes>;
  /** The finished input, where it has been opened already. */
  inputs?: Input[];
}

/** The frames that were on disk already are sent at once. The server must not take that for the microscope's rhythm. */
async function noteCaughtUp(destination: Destination, index: number, { t, time }: Frame): Promise<void> {
  const { producer, backlog, storedT, lastTime = Number.NaN } = destination;
  destination.lastTime = time;
  // A restart that finds no new frame must not end the alert that the frames have stopped.
  if (index !== backlog - 1 || (storedT !== null && t <= storedT)) return;
  const interval = (time ?? Number.NaN) - lastTime;
  // Where this fails, the worst that follows is one alert too many.
  await producer.announcePause(interval > 0 ? interval : UNKNOWN_INTERVAL_SECONDS).catch(() => {});
}

/** Streams an input's positions to a server, and resolves when all are committed. */
export async function sendInput(
  options: SendOptions,
  config: Config,
  { onAlert = sayAlert, onConnection = connectionNotes(options.url), inputs: opened }: Extras = {},
): Promise<void> {
  const { stream, watch, idle } = options;
  if (idle && !watch) throw new CellwireError("bad_file", "--idle needs --watch");
  if (options.commands && !watch) throw new CellwireError("bad_file", "--commands needs --watch");
  if (watch && options.points)
    throw new CellwireError("bad_file", "--watch follows images and labels, not --points");
  const destinations: Destination[] = [];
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
    const macro = options.commands ? await MacroLink.open(options.commands, stream, name, input) : undefined;
    const fixed = {
      onCommand: macro?.onCommand,
      settings: settingsFor(config, name),
      token: options.token,
      onConnection,
      onAlert,
    };
    const { producer, declaration, last } = await openStream(options, name, input.declaration, fixed);
    const destination = {
      name,
      producer,
      declaration,
      turn: pacer(options.fps),
      macro,
      backlog: input.times.length,
      storedT: last,
    };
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
    const inputs = opened ?? (await openFinished(options));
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

  const progress = progressBar();
  const frames = watch ? watchInputs(options, { start, idle, notice: say }) : readFinished();
  let sent = Promise.resolve();
  let count = 0;
  try {
    for await (const [destination, input, index, frame] of frames) {
      const { producer, turn } = destination;
      await turn();
      // Wait for the previous frame: t must rise, so storing this one would block a resend if that one is
      // refused.
      await sent;
      const located = (await destination.macro?.withStage(frame, input, index)) ?? frame;
      sent = producer.send(located).catch((error) => Promise.reject(blameFiles(error, input, index)));
      if (watch) {
        // The next frame may be hours away, so report a refusal now.
        await sent;
        await noteCaughtUp(destination, index, frame);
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

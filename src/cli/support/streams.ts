import { setTimeout } from "node:timers/promises";
import { Producer, type ProducerOptions, RemoteStream } from "../../../clients/typescript/index.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Declaration } from "../../../protocol/requests.js";
import type { Input, Overrides } from "../../formats/read/input.js";
import { streamName } from "./inputs.js";
import type { AddressOptions } from "./options.js";
import { say } from "./terminal.js";

/** The pause before a server that cannot be reached is asked again. */
const RETRY_MS = 500;

/**
 * The stream for a position. A position's name can grow with its folder, so a stream that an earlier run has begun under
 * a shorter or longer name is carried on. A watched plate gets its full names from the start.
 */
export async function chooseStream(
  options: AddressOptions & { watch?: boolean },
  { position, fullPosition = position }: Input,
  isFirst: boolean,
  onConnection: NonNullable<ProducerOptions["onConnection"]>,
): Promise<string> {
  const { url, stream, token, watch } = options;
  const positions = watch ? [fullPosition, position] : [position, fullPosition];
  const names = [
    ...new Set([...positions, ...(isFirst ? [undefined] : [])].map((own) => streamName(stream, own))),
  ];
  for (let index = 0; names.length > 1 && index < names.length; ) {
    try {
      const { state } = await new RemoteStream(url, names[index], { token }).status();
      if (state !== "ended" || names[index] !== stream || position === undefined) return names[index];
    } catch (error) {
      // An error with a cause is the network's. A token that may only produce cannot ask, and gets the first name.
      if (error instanceof CellwireError && error.cause) {
        onConnection({ connected: false, reason: error.message });
        await setTimeout(RETRY_MS);
        continue;
      }
    }
    index++;
  }
  return names[0];
}

/**
 * Opens a stream. An instrument may write its metadata only at the end, so a stream that was begun without it carries on
 * without it. The server still checks that its last frame is this movie's.
 */
export async function openStream(
  { url, scale, unit, channel }: AddressOptions & Overrides,
  name: string,
  declared: Declaration,
  options: ProducerOptions,
): Promise<{ producer: Producer; declaration: Declaration; last: number | null }> {
  const open = async (declaration: Declaration): ReturnType<typeof openStream> => {
    const producer = new Producer(url, name, { ...declaration, ...options });
    try {
      return { producer, declaration, last: await producer.open() };
    } catch (error) {
      producer.close();
      throw error;
    }
  };
  try {
    return await open(declared);
  } catch (error) {
    const lacksMetadata =
      error instanceof CellwireError &&
      error.code === "stream_mismatch" &&
      / has (scale|unit|channels) = none, not .*; use a new name$/.test(error.message);
    if (!lacksMetadata || unit || channel) throw error;
    const opened = await open({ shape: declared.shape, dimensions: declared.dimensions, scale });
    say(`note: "${name}" was begun without some of the input's metadata, and carries on without it`);
    return opened;
  }
}

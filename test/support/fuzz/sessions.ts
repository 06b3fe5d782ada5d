import { readFileSync } from "node:fs";
import { decode, encode } from "../../../protocol/codec.js";
import { anyMessage, producer, TOPICS } from "./messages.js";
import { mutateBytes, mutateValue } from "./mutate.js";
import { anyRequest } from "./requests.js";

const { messages, refused } = JSON.parse(readFileSync("protocol/vectors.json", "utf8"));
const bytesOf = (vectors) => vectors.map(({ hex }) => Buffer.from(hex, "hex"));
const VALID = bytesOf(messages.filter(({ from }) => from === "client"));
const ALL = bytesOf([...messages, ...refused]);

/** MessagePack markers of containers, strings and extensions, whose lengths do not match what follows. */
function madeUp(dice) {
  const part = () =>
    Buffer.from([
      dice.pick([0x81, 0x91, 0xa1, 0xc0 + dice.below(32)]),
      ...dice.bytes(dice.pick([0, 0, 1, 4])),
    ]);
  return Buffer.concat(
    dice.chance(0.2) ? new Array(dice.pick([17, 5000])).fill(part()) : dice.list(1 + dice.below(12), part),
  );
}

/** Damaged and made-up bytes, on a connection that has streams open. */
export async function sendBytes(client, dice, maxInputs) {
  for (const bytes of VALID) if (decode(bytes).type === "open") client.socket.send(bytes);
  const makers = [
    () => mutateBytes(dice, dice.pick(ALL)),
    () => mutateBytes(dice, dice.pick(VALID)),
    () => Buffer.from(encode(mutateValue(dice, decode(dice.pick(VALID))))),
    () => (dice.chance(0.3) ? dice.bytes(dice.below(64)) : madeUp(dice)),
  ];
  for (let sent = 1; sent <= Math.min(maxInputs, 500); sent++) {
    client.send(dice.pick(makers)());
    if (sent % 20 === 0) await client.handled();
  }
  await client.handled();
}

/** Sends a stream with extreme values, mixed with HTTP requests and messages in the wrong order. */
export async function sendMessages(client, dice, maxInputs) {
  const stream = "fuzzed";
  const source = producer(dice, stream);
  const send = async (message) => {
    const answer = ({ type, request }) => type === "ack" || request === "frame";
    const answered = message.type === "frame" && client.next(answer);
    client.send(message);
    const [reply] = await Promise.all([answered, client.handled()]);
    return reply;
  };
  const request = async () => {
    const { offset = 0 } = await client.ask(stream, {});
    const { code = "answered" } = await client.ask(stream, anyRequest(dice, offset));
    client.tally.inputs++;
    client.tally.count(`HTTP ${code}`);
  };
  const disorder = dice.pick([0, 0, 0.15, 0.6]);
  const steps = [
    () => send({ type: "subscribe", streams: [stream], topics: TOPICS }),
    () => send(source.open),
    ...dice.list(9, () => () => send(source.frame())),
    ...dice.list(12, () => (dice.chance(0.8) ? request : () => send(source.frame()))),
  ];
  for (const [index, step] of steps.slice(0, maxInputs).entries()) {
    await (index > 0 && dice.chance(disorder) ? send(anyMessage(dice, source)) : step());
    // A stream that was refused tests little, so most such sessions stop here.
    if (index === 3 && (await client.ask(stream, {})).code && dice.chance(0.9)) return;
  }
}

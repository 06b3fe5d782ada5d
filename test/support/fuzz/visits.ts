import { readFileSync } from "node:fs";
import { decode, encode } from "../../../protocol/codec.js";
import { anyMessage, producer, TOPICS } from "./messages.js";
import { mutateBytes, mutateValue } from "./mutate.js";
import { anyRequest } from "./requests.js";

const { messages, refused } = JSON.parse(readFileSync("protocol/vectors.json", "utf8"));
const bytesOf = (vectors) => vectors.map(({ hex }) => Buffer.from(hex, "hex"));
const SOUND = bytesOf(messages.filter(({ from }) => from === "client"));
const ALL = bytesOf([...messages, ...refused]);

/** Markers of containers, strings and extensions, with lengths that are not kept to. */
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
export async function sendBytes(visitor, dice, most) {
  for (const bytes of SOUND) if (decode(bytes).type === "open") visitor.socket.send(bytes);
  const makers = [
    () => mutateBytes(dice, dice.pick(ALL)),
    () => mutateBytes(dice, dice.pick(SOUND)),
    () => Buffer.from(encode(mutateValue(dice, decode(dice.pick(SOUND))))),
    () => (dice.chance(0.3) ? dice.bytes(dice.below(64)) : madeUp(dice)),
  ];
  for (let sent = 1; sent <= Math.min(most, 500); sent++) {
    visitor.send(dice.pick(makers)());
    if (sent % 20 === 0) await visitor.handled();
  }
  await visitor.handled();
}

/** A stream with extreme values, amid messages out of turn and HTTP requests. */
export async function sendMessages(visitor, dice, most) {
  const stream = "fuzzed";
  const source = producer(dice, stream);
  const send = async (message) => {
    const answer = ({ type, request }) => type === "ack" || request === "frame";
    const answered = message.type === "frame" && visitor.next(answer);
    visitor.send(message);
    const [reply] = await Promise.all([answered, visitor.handled()]);
    return reply;
  };
  const request = async () => {
    const { offset = 0 } = await visitor.ask(stream, {});
    const { code = "answered" } = await visitor.ask(stream, anyRequest(dice, offset));
    visitor.tally.inputs++;
    visitor.tally.count(`HTTP ${code}`);
  };
  const disorder = dice.pick([0, 0, 0.15, 0.6]);
  const steps = [
    () => send({ type: "subscribe", streams: [stream], topics: TOPICS }),
    () => send(source.open),
    ...dice.list(9, () => () => send(source.frame())),
    ...dice.list(12, () => (dice.chance(0.8) ? request : () => send(source.frame()))),
  ];
  for (const [index, step] of steps.slice(0, most).entries()) {
    await (index > 0 && dice.chance(disorder) ? send(anyMessage(dice, source)) : step());
    // Little is learnt from a stream that was refused.
    if (index === 3 && (await visitor.ask(stream, {})).code && dice.chance(0.9)) return;
  }
}

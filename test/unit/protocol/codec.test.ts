import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { decode, encode, encodeInto, joinEncoded } from "../../../protocol/codec.js";
import { eventSchemas, replySchemas } from "../../../protocol/events.js";
import { paintLabels } from "../../../protocol/masks.js";
import { parseRequest, requestSchemas } from "../../../protocol/requests.js";

const PATH = "protocol/vectors.json";
const bytes = (hex) => Buffer.from(hex, "hex");
const vectors = JSON.parse(readFileSync(PATH, "utf8"), (_, value) =>
  value?.$bin === undefined ? value : bytes(value.$bin),
);
const serverSchemas = { ...eventSchemas, ...replySchemas };

test.each(vectors.messages)(
  "the vector $name decodes, encodes and fits its schema",
  ({ from, hex, message }) => {
    expect(decode(bytes(hex))).toEqual(message);
    expect(Buffer.from(encode(message)).toString("hex")).toBe(hex);
    expect(from === "client" ? parseRequest(message) : serverSchemas[message.type].parse(message)).toEqual(
      message,
    );
  },
);

test.each(vectors.refused)("the vector $name is refused", ({ hex, code }) => {
  expect(() => parseRequest(decode(bytes(hex)))).toThrow(expect.objectContaining({ code }));
});

test.each(vectors.masks)("the mask vector $name paints its labels", ({ shape, cells, masks, labels }) => {
  expect([...paintLabels({ cells, masks }, shape)]).toEqual(labels);
});

test("every message has a vector and a place in the spec", () => {
  const spec = readFileSync("protocol/README.md", "utf8");
  for (const [type, schema] of Object.entries({ ...requestSchemas, ...serverSchemas })) {
    expect(vectors.messages.map(({ message }) => message.type)).toContain(type);
    for (const name of [type, ...(schema.options ?? [schema]).flatMap(({ shape }) => Object.keys(shape))])
      expect(spec).toMatch(new RegExp(`\`${name}\\??\``));
  }
});

test("a message with large arrays is the same when encoded into a given buffer", () => {
  const message = {
    t: 2 ** 40,
    stage: { x: 0.5, z: undefined },
    image: [3, 70_000].map((size) => ({ data: Buffer.alloc(size, 7) })),
  };
  expect(decode(Buffer.from(encodeInto(message, (size) => new Uint8Array(size))))).toEqual(message);
});

test("encoded maps of any size can be joined", () => {
  const large = Object.fromEntries(Array.from({ length: 20 }, (_, i) => [`key${i}`, i]));
  expect(decode(joinEncoded(encode({ a: 1 }), encode({}), encode(large)))).toEqual({ a: 1, ...large });
});

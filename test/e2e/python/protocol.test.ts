import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { lacking, PYTHON, python } from "../../support/tools.js";

const PATH = "protocol/vectors.json";
const bytes = (hex) => Buffer.from(hex, "hex");
const vectors = JSON.parse(readFileSync(PATH, "utf8"), (_, value) =>
  value?.$bin === undefined ? value : bytes(value.$bin),
);

test.skipIf(lacking("Python", PYTHON))("Python's msgpack reads the vectors alike", async () => {
  const alike = await python(
    `import msgpack
vectors = json.load(open(args[0], encoding="utf8"), object_hook=lambda value: bytes.fromhex(value["$bin"]) if "$bin" in value else value)
print(json.dumps([msgpack.unpackb(bytes.fromhex(vector["hex"])) == vector["message"] for vector in vectors["messages"]]))`,
    PATH,
  );
  expect(alike).toEqual(vectors.messages.map(() => true));
});

import { expect, test } from "vitest";
import { KINDS } from "../support/fuzz/file-inputs.js";
import { cappedReader, fuzzFiles } from "../support/fuzz/files.js";
import { fuzzServer } from "../support/fuzz/server.js";
import { sendBytes, sendMessages } from "../support/fuzz/sessions.js";
import { LONG } from "../support/tools.js";

/** The total number of inputs. To see a fault again, give the seed that it names as CELLWIRE_FUZZ_SEED. */
const COUNT = Number(process.env.CELLWIRE_FUZZ ?? (LONG ? 3000 : 1000));
const SEED = Number(process.env.CELLWIRE_FUZZ_SEED ?? 1);
const TIMEOUT = 120_000 + 30 * COUNT;
const share = (part) => Math.ceil(part * COUNT);

function check({ inputs, peak, outcomes, faults }, expected) {
  if (process.env.CELLWIRE_FUZZ)
    console.log(`${inputs} inputs, at most ${peak} MiB: ${JSON.stringify(outcomes)}`);
  expect(faults.join("\n")).toBe("");
  // If the first check refused every input, the run would have tested nothing behind it.
  expect(Object.keys(outcomes)).toEqual(expect.arrayContaining(expected));
}

test("damaged bytes harm neither the server nor a stream beside them", { timeout: TIMEOUT }, async () => {
  const tally = await fuzzServer(sendBytes, share(0.5), SEED);
  check(tally, ["bad_message", "bad_frame", "healthy runs"]);
  expect(tally.outcomes["healthy cells"]).toBeGreaterThan(30);
});

test("extreme messages and requests, in any order, do no harm either", { timeout: TIMEOUT }, async () => {
  const tally = await fuzzServer(sendMessages, share(0.1), SEED);
  check(tally, ["not_open", "bad_frame", "HTTP answered", "HTTP bad_edit", "healthy runs"]);
  expect(tally.outcomes.committed).toBeGreaterThan(tally.inputs / 10);
});

test("damaged files are read, or refused with their cause", { timeout: TIMEOUT }, async () => {
  const read = cappedReader();
  for (const kind of KINDS)
    expect(await read(kind), kind).toEqual({ outcome: "read", peak: expect.any(Number) });
  check(await fuzzFiles(read, share(0.4), SEED), ["read", "refused"]);
});

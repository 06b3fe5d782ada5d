import { Objm } from "@nats-io/obj";
import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished, test, vi } from "vitest";
import { getObject, putObject } from "../../../src/cluster/payloads.js";
import { NATS_SERVER, startNats } from "../../support/nats.js";
import { lacking } from "../../support/tools.js";

test.skipIf(lacking("nats-server", NATS_SERVER)).each([
  ["replaced", (store) => putObject(store, "a", Uint8Array.of(2))],
  ["deleted", (store) => store.delete("a")],
])(
  "reading an object fails, and does not hang, if it is %s just after it was looked up",
  async (_, change) => {
    const connection = await connect({ servers: (await startNats()).url });
    onTestFinished(() => connection.close());
    const store = await new Objm(connection).create("objects");
    await putObject(store, "a", Uint8Array.of(1));
    expect([...(await getObject(store, "a"))]).toEqual([1]);

    const outdated = await store.rawInfo("a");
    await change(store);
    vi.spyOn(store, "rawInfo").mockResolvedValueOnce(outdated);
    await expect(getObject(store, "a")).rejects.toThrow("no longer has");
  },
);

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { jetstream, jetstreamManager } from "@nats-io/jetstream";
import { connect } from "@nats-io/transport-node";
import { expect, onTestFinished, test } from "vitest";
import { NATS_SERVER, startNats, startRelay, startWorker } from "../../support/nats.js";
import { eventually, startServer } from "../../support/servers.js";
import { getJson, MOVIE, sendPart } from "../../support/stored.js";
import { lacking, temporaryFolder } from "../../support/tools.js";

test.skipIf(lacking("nats-server", NATS_SERVER))(
  "while NATS's store is full, only publishing waits, the server and the relay warn, and the relay then catches up",
  async () => {
    const config = join(temporaryFolder(), "nats.conf");
    writeFileSync(config, "jetstream { max_file_store: 2MB }\n");
    const nats = await startNats("-c", config);
    const logged = [];
    const log = ({ event }) => logged.push(event);
    const { url } = await startServer({
      nats: { url: nats.url },
      logger: { info: log, warn: log, error: log },
    });
    const worker = await startWorker(nats.url);
    const relay = await startRelay(nats.url);
    const statusOn = async (address) => (await getJson(address, "/streams/s")).body;
    const warningsOn = async (address) => (await statusOn(address)).warnings.map(({ code }) => code);
    const producer = await sendPart(url, "s", 0, 8);
    await eventually(async () => expect(await statusOn(relay.url)).toMatchObject({ committed: 4 }));
    await eventually(async () => expect(await warningsOn(url)).toEqual([]));

    const connection = await connect({ servers: nats.url });
    onTestFinished(() => connection.close());
    const { streams } = await jetstreamManager(connection);
    await streams.add({ name: "BALLAST", subjects: ["ballast"] });
    for (const size of [2 ** 16, 2 ** 10, 1]) {
      const publish = () => jetstream(connection).publish("ballast", new Uint8Array(size));
      for (let count = 0; count < 100 && (await publish().catch(() => undefined)); count++);
    }

    for (let t = 8; t < 20; t++) await producer.send({ ...MOVIE[t], t });
    await producer.result(19);
    await eventually(async () => expect(await warningsOn(url)).toContain("not_published"));
    await eventually(async () => expect(await warningsOn(relay.url)).toContain("not_published"));
    expect(await statusOn(url)).toMatchObject({ state: "live", committed: 16 });
    expect((await statusOn(relay.url)).state).toBe("failed");
    expect((await getJson(relay.url, "/healthz")).http).toBe(503);

    await streams.delete("BALLAST");
    await eventually(async () =>
      expect(await statusOn(relay.url)).toMatchObject({ state: "live", committed: 16 }),
    );
    await eventually(async () => expect(await warningsOn(url)).not.toContain("not_published"));
    expect(await warningsOn(url)).not.toContain("no_workers");
    expect(logged).not.toContain("nats_lost");
    expect(worker.output.stderr).not.toContain("nats_lost");
  },
);

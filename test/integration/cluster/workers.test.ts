import { copyFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { jetstreamManager } from "@nats-io/jetstream";
import { connect, nkeys } from "@nats-io/transport-node";
import { describe, expect, onTestFinished, test } from "vitest";
import { Producer, RemoteStream } from "../../../clients/typescript/index.js";
import { shippedGraph } from "../../../src/model/network.js";
import { micrographs } from "../../support/fixtures/micrographs.js";
import { writeModel } from "../../support/fixtures/models.js";
import { logged, NATS_SERVER, startFaultyWorker, startNats, startWorker } from "../../support/nats.js";
import { simulate } from "../../support/scenes.js";
import { cellwire, eventually, sendAll, serveCommand, startServer } from "../../support/servers.js";
import { lacking, temporaryFolder, writeCertificate } from "../../support/tools.js";

const { images } = simulate(48, { seed: 2, shape: [192, 192], cells: 20, radius: 7, cycle: 25 });
const csvOf = async (url, name) => (await fetch(new RemoteStream(url, name).urlOf("/export/csv"))).text();
const threadsSeen = (server, count) =>
  eventually(() => expect(logged(server, "workers").at(-1).threads).toBe(count));

const SEGMENTING = /^before segment/;
/** How many tasks a server keeps in the queue for each thread of its workers. */
const TASKS_PER_THREAD = 2;

/** How many tasks NATS holds, and the pixels of how many frames. */
async function queued(url) {
  const connection = await connect({ servers: url });
  try {
    const { streams } = await jetstreamManager(connection);
    const work = await streams.info("CELLWIRE_WORK");
    const pixels = await streams.info("OBJ_cellwire-frames", { subjects_filter: "$O.cellwire-frames.C.>" });
    return { tasks: work.state.messages, frames: Object.keys(pixels.state.subjects ?? {}).length };
  } finally {
    await connection.close();
  }
}

const queueEmptied = (url) =>
  eventually(async () => expect(await queued(url)).toEqual({ tasks: 0, frames: 0 }));

describe.skipIf(lacking("nats-server", NATS_SERVER))("a server with workers", () => {
  test("gives the tracks.csv of one process, also when a worker is killed in mid-frame and when NATS restarts", async () => {
    const alone = await startServer();
    await sendAll(alone.url, "s", images);
    const nats = await startNats();
    const { running: server, url } = await serveCommand(
      temporaryFolder(),
      0,
      "--nats",
      nats.url,
      "--log",
      "json",
    );
    const producer = new Producer(url, "s", { onCommand() {} });
    onTestFinished(() => producer.close());
    const frames = [...images];
    const send = (count) =>
      Promise.all(
        frames.splice(0, count).map((frame) => producer.send(frame).then(() => producer.result(frame.t))),
      );
    const warnings = async () =>
      (await (await fetch(new RemoteStream(url, "s").urlOf(""))).json()).warnings.map(({ code }) => code);

    await send(3);
    expect(await warnings()).toContain("no_workers");
    const [doomed, survivor] = await Promise.all([startFaultyWorker(nats.url), startFaultyWorker(nats.url)]);
    await threadsSeen(server, 2);
    await send(10);
    expect(await warnings()).not.toContain("no_workers");
    // A worker's log comes through a pipe, and can arrive after its results.
    await eventually(() => expect(logged(doomed, "task").length + logged(survivor, "task").length).toBe(10));

    // The survivor is held, so that it cannot take all the tasks before the other worker has one.
    survivor.plan({ at: SEGMENTING, fault: "hold" });
    doomed.plan({ at: SEGMENTING, fault: "kill" });
    const duringKill = send(12);
    await doomed.exit();
    survivor.plan();
    await duringKill;
    await eventually(() => expect(logged(survivor, "task").some(({ delivery }) => delivery > 1)).toBe(true));
    await threadsSeen(server, 1);

    // NATS is killed while the worker has a task. No frame may be half uploaded just then, since NATS would keep
    // those pixels until they expire.
    await queueEmptied(nats.url);
    const held = survivor.plan({ at: SEGMENTING, fault: "hold" });
    const duringRestart = send(12);
    await eventually(async () => {
      expect(held()).toEqual([1]);
      expect(await queued(nats.url)).toEqual({ tasks: TASKS_PER_THREAD, frames: TASKS_PER_THREAD });
    });
    await nats.kill();
    survivor.plan();
    await duringRestart;
    await threadsSeen(server, 0);
    await nats.start();
    await threadsSeen(server, 1);
    const newTasks = () => logged(survivor, "task").filter(({ delivery }) => delivery === 1).length;
    const before = newTasks();
    await send(frames.length);
    await producer.end();
    await eventually(() => expect(newTasks()).toBeGreaterThan(before));
    expect(await csvOf(url, "s")).toBe(await csvOf(alone.url, "s"));

    await queueEmptied(nats.url);
    survivor.child.kill("SIGTERM");
    expect((await survivor.exit()).code).toBe(0);
    await threadsSeen(server, 0);
  });

  test("sends them its ONNX model and its tiles, and large results come back whole", async () => {
    const folder = temporaryFolder();
    const path = writeModel(join(folder, "net.onnx"), [1, 1, "y", "x"], { outputs: [[1.2, 0]] });
    const options = { settings: { tile_shape: [100, 100], threshold: 0.6 } };
    const alone = await startServer({ model: { path } });
    await sendAll(alone.url, "s", images.slice(0, 6), options);
    writeFileSync(join(folder, "nats.conf"), "max_payload: 4096\n");
    const nats = await startNats("-c", join(folder, "nats.conf"));
    const worker = await startWorker(nats.url);
    const { running: server, url } = await serveCommand(
      temporaryFolder(),
      0,
      "--nats",
      nats.url,
      "--model",
      path,
      "--log",
      "json",
    );
    await threadsSeen(server, 1);
    await sendAll(url, "s", images.slice(0, 6), options);
    expect(logged(server, "worker_failed")).toEqual([]);
    await eventually(() => expect(logged(worker, "task").length).toBeGreaterThanOrEqual(4 * 6));
    const csv = await csvOf(url, "s");
    expect(csv.split("\n").length).toBeGreaterThan(50);
    expect(csv).toBe(await csvOf(alone.url, "s"));
  });

  test("runs the shipped network and a taught one, also in tiles", async () => {
    const movie = micrographs({ contrast: "relief", frames: 3 });
    const taught = temporaryFolder();
    copyFileSync(shippedGraph("network"), join(taught, "network.onnx"));
    writeFileSync(
      join(taught, "cellwire-model.json"),
      JSON.stringify({ format: 1, radius: 12, channels: 1 }),
    );
    const nats = await startNats();
    const worker = await startWorker(nats.url);
    for (const flags of [[], ["--model", taught]]) {
      const { running: server, url } = await serveCommand(
        temporaryFolder(),
        0,
        "--nats",
        nats.url,
        ...flags,
        "--log",
        "json",
      );
      await threadsSeen(server, 1);
      const name = `s${flags.length}`;
      await sendAll(url, name, movie.images, { settings: { tile_shape: [100, 200] } });
      expect(logged(server, "worker_failed")).toEqual([]);
      expect((await csvOf(url, name)).trim().split("\n")).toHaveLength(1 + 3 * movie.count);
    }
    await eventually(() => expect(logged(worker, "task")).toHaveLength(2 * 3 * 2));
  });

  test("uses a password and mutual TLS, says when NATS refuses it, and never logs the password", async () => {
    const { cert, key } = writeCertificate();
    const nats = await startNats(
      "--user",
      "lab",
      "--pass",
      "s3cret@x",
      "--tlscert",
      cert,
      "--tlskey",
      key,
      "--tlsverify",
      "--tlscacert",
      cert,
    );
    const tls = ["--nats-ca", cert, "--nats-cert", cert, "--nats-key", key];
    const urlWith = (password) => `tls://lab:${encodeURIComponent(password)}@127.0.0.1:${nats.port}`;
    const [worker, { running: server }, wrong, untrusted] = await Promise.all([
      startWorker(urlWith("s3cret@x"), ...tls),
      serveCommand(temporaryFolder(), 0, "--nats", urlWith("s3cret@x"), ...tls, "--log", "json"),
      cellwire("worker", "--nats", urlWith("s3cret-wrong"), ...tls),
      cellwire("relay", "--nats", urlWith("s3cret@x"), "--port", 0, "--data", temporaryFolder()),
    ]);
    await threadsSeen(server, 1);
    expect(wrong).toMatchObject({ code: 1, stderr: expect.stringMatching(/cannot be used: Authorization/) });
    expect(untrusted).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/cannot be used: .*certificate/),
    });
    expect(
      [worker.output, server.output, wrong, untrusted].map(({ stderr }) => stderr).join(""),
    ).not.toContain("s3cret");
  });

  test("signs in with a credentials file", async () => {
    const folder = temporaryFolder();
    const [operator, system, account, user] = [
      nkeys.createOperator(),
      nkeys.createAccount(),
      nkeys.createAccount(),
      nkeys.createUser(),
    ];
    const jwt = (issuer, subject, claims) => {
      const parts = [
        { typ: "JWT", alg: "ed25519-nkey" },
        { iss: issuer.getPublicKey(), sub: subject.getPublicKey(), nats: { version: 2, ...claims } },
      ];
      const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString("base64url")).join(".");
      return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString("base64url")}`;
    };
    const unlimited = { subs: -1, data: -1, payload: -1 };
    const accountJwt = (pair, limits) =>
      `${pair.getPublicKey()}: "${jwt(operator, pair, { type: "account", limits: { ...unlimited, conn: -1, ...limits } })}"`;
    const preload = `${accountJwt(system)}, ${accountJwt(account, { disk_storage: -1, mem_storage: -1, streams: -1, consumer: -1 })}`;
    const [config, creds] = ["nats.conf", "user.creds"].map((name) => join(folder, name));
    writeFileSync(
      config,
      `operator: "${jwt(operator, operator, { type: "operator" })}"\nsystem_account: ${system.getPublicKey()}\nresolver: MEMORY\nresolver_preload: {${preload}}\n`,
    );
    const block = (name, text) => `-----BEGIN ${name}-----\r\n${text}\r\n------END ${name}------\r\n`;
    writeFileSync(
      creds,
      block("NATS USER JWT", jwt(account, user, { type: "user", ...unlimited })) +
        block("USER NKEY SEED", Buffer.from(user.getSeed())),
    );
    const nats = await startNats("-c", config);
    expect(logged(await startWorker(nats.url, "--nats-creds", creds), "nats_connected")).toHaveLength(1);
    expect((await cellwire("worker", "--nats", nats.url)).code).toBe(1);
  });
});

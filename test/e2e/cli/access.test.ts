import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { subscribe } from "../../../clients/typescript/index.js";
import { AS } from "../../support/scenes.js";
import {
  cellwire,
  collect,
  eventually,
  rawClient,
  sendAll,
  serveCommand,
  startServer,
} from "../../support/servers.js";
import { temporaryFolder, writeCertificate } from "../../support/tools.js";

const frame = AS.labels([16, 16], [{ at: [8, 8], radius: 3 }]);

test("`token` makes tokens that are stored hashed and never logged, and a revoked one loses its connections", async () => {
  const data = temporaryFolder();
  const { running, url } = await serveCommand(data, 0, "--log", "json");
  const token = (
    await cellwire("token", "create", "lab", "--roles", "produce,observe", "--stream", "s*", "--data", data)
  ).stdout.trim();
  await eventually(async () =>
    expect((await fetch(`${url.replace("ws", "http")}/streams`)).status).toBe(401),
  );
  await sendAll(url, "s", [frame], { token });
  expect((await cellwire("tail", "--url", url, "--stream", "s", "--token", token)).stdout).toContain(
    '"commit"',
  );
  expect(await cellwire("tail", "--url", url, "--stream", "s")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("needs a token"),
  });
  expect((await cellwire("token", "list", "--data", data)).stdout).toMatch(/^lab\tproduce,observe\ts\*\t/);
  await expect(collect(subscribe(url, { streams: [token], token }))).rejects.toMatchObject({
    code: "forbidden",
  });

  const waiting = collect(subscribe(url, { streams: ["s2"], token })).catch(({ code }) => code);
  const stored = readFileSync(join(data, "tokens.json"), "utf8");
  await cellwire("token", "revoke", "lab", "--data", data);
  expect(await waiting).toBe("unauthorized");
  rmSync(join(data, "tokens.json"));
  await expect(sendAll(url, "s3", [frame], { token })).rejects.toMatchObject({ code: "unauthorized" });
  await expect(sendAll(url, "s3", [frame])).rejects.toMatchObject({ code: "unauthorized" });

  running.child.kill("SIGTERM");
  const { stderr } = await running;
  expect(stored + stderr).not.toContain(token.slice(3));
  const events = stderr
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line).event);
  expect(events).toEqual(expect.arrayContaining(["started", "connected", "created", "refused", "stopped"]));
});

test("with a certificate it serves wss, which a client that does not trust it refuses", async () => {
  const folder = temporaryFolder();
  const { cert, key } = writeCertificate();
  const { url } = await serveCommand(join(folder, "data"), 0, "--tls-cert", cert, "--tls-key", key);
  expect(url).toMatch(/^wss:/);
  await expect(rawClient(url)).rejects.toThrow(/self.signed/);
  const client = await rawClient(url, { ca: readFileSync(cert) });
  client.send({ type: "open", stream: "s", dimensions: 2 });
  client.send({ type: "end", stream: "s" });
  await client.next("ended");
  vi.stubEnv("NODE_EXTRA_CA_CERTS", cert);
  onTestFinished(vi.unstubAllEnvs);
  expect((await cellwire("tail", "--url", url, "--stream", "s")).stdout).toContain('"end"');
  expect((await cellwire("serve", "--data", folder, "--tls-cert", key, "--tls-key", key)).stderr).toMatch(
    /certificate and key cannot be used/,
  );
});

test("a second server on one data folder is refused, until the first has stopped", async () => {
  const { data, close } = await startServer();
  await expect(startServer({ data })).rejects.toThrow(/another server is using/);
  expect(await cellwire("serve", "--data", data, "--port", 0)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("another server is using"),
  });
  await close();
  await startServer({ data });
});

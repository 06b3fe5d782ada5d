import { once } from "node:events";
import { readdirSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Producer, RemoteStream } from "../../../clients/typescript/index.js";
import { toWireFrame } from "../../../protocol/frames.js";
import { requestSchemas } from "../../../protocol/requests.js";
import { createToken } from "../../../src/server/access/token-file.js";
import { ROUTES } from "../../../src/server/http/app.js";
import { AS, times } from "../../support/scenes.js";
import { rawClient, sendAll, startServer } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

const ROLES = ["observe", "produce", "edit", "control"];
const frame = AS.labels([16, 16], [{ at: [8, 8], radius: 3 }]);
const bearer = (token) => (token ? { authorization: `Bearer ${token}` } : {});

/** A server with the streams "s" and "mine/1", and a token for each role, for all roles on "mine/*", and for nothing. */
async function guardedServer() {
  const data = temporaryFolder();
  const tokens = { none: undefined, wrong: "cw_unknown" };
  for (const role of ROLES) tokens[role] = await createToken(data, { name: role, roles: [role] });
  tokens.elsewhere = await createToken(data, { name: "elsewhere", roles: ROLES, streams: ["mine/*"] });
  const server = await startServer({ data });
  for (const name of ["s", "mine/1"])
    await sendAll(server.url, name, [frame, frame], { token: tokens.produce });
  return { ...server, tokens };
}

const READERS = ["observe", "edit", "control"];
const TOKENS = [...ROLES, "elsewhere"];
/** This is written apart from the server's own table, so that a mistake there shows. Every other GET is for readers. */
const WHO_MAY = {
  "GET /": "all",
  "GET /main.js": "all",
  "GET /main.css": "all",
  "GET /healthz": "all",
  "GET /openapi.json": "all",
  "GET /access": TOKENS,
  "GET /streams": [...READERS, "elsewhere"],
  "GET /metrics": [...READERS, "elsewhere"],
  "GET /analysis": [...READERS, "elsewhere"],
  "POST /analysis": [...READERS, "elsewhere"],
  "POST /analysis/export/{format}": [...READERS, "elsewhere"],
  "POST /streams/{stream}/colouring": READERS,
  "POST /tickets": [...READERS, "elsewhere"],
  "POST /streams/{stream}/edits": ["edit"],
  "PUT /streams/{stream}/features": ["edit"],
  "PUT /streams/{stream}/rules/{id}": ["control"],
  "DELETE /streams/{stream}/rules/{id}": ["control"],
  "POST /streams/{stream}/end": ["control"],
  "POST /streams/{stream}/reopen": ["control"],
  "POST /streams/{stream}/settings": ["control"],
  "POST /streams/{stream}/settings/preview": ["control"],
  "POST /streams/{stream}/retrack": ["control"],
  "POST /streams/{stream}/pause": ["produce", "control"],
  "POST /streams/{stream}/teaching": ["control"],
  "DELETE /streams/{stream}/teaching": ["control"],
  "DELETE /streams/{stream}": ["control"],
};

test("every route is tried with every role, and with none", async () => {
  const { http, tokens } = await guardedServer();
  const values = { stream: "s", id: 1, t: 0, format: "summary", path: "zarr.json" };
  const deletingLast = ROUTES.toSorted(
    (a, b) => Number(a.method === "DELETE") - Number(b.method === "DELETE"),
  );
  for (const { method, path } of deletingLast) {
    const name = `${method} ${path}`;
    const allowed = WHO_MAY[name] ?? (method === "GET" && READERS);
    expect(allowed, `${name} is missing from this test`).toBeTruthy();
    for (const [who, token] of Object.entries(tokens)) {
      const url = http + path.replace(/{(\w+)}/g, (_, key) => values[key]);
      const response = await fetch(url, {
        method,
        headers: bearer(token),
        body: /^P/.test(method) ? "{}" : undefined,
      });
      await response.arrayBuffer();
      const refusal = TOKENS.includes(who) ? 403 : 401;
      const expected = allowed === "all" || allowed.includes(who) ? "let in" : refusal;
      expect(
        [401, 403, 500].includes(response.status) ? response.status : "let in",
        `${name} by ${who}`,
      ).toBe(expected);
    }
  }
});

test("an analysis holds only the streams that the token may see", async () => {
  const { http, tokens } = await guardedServer();
  const ask = (path, body) =>
    fetch(http + path, { method: "POST", headers: bearer(tokens.elsewhere), body: JSON.stringify(body) });
  const analysis = await (await ask("/analysis", {})).json();
  expect(analysis.wells.flatMap(({ streams }) => streams)).toEqual(["mine/1"]);
  const selection = { streams: ["mine/1", "s"] };
  for (const [path, body] of [
    ["/analysis", selection],
    ["/analysis/export/summary", selection],
    ["/streams/mine%2F1/colouring", { t: 0, by: "state", selection }],
  ])
    expect((await ask(path, body)).status, path).toBe(403);
});

test("every message is tried with every role, and with none", async () => {
  const { url, tokens } = await guardedServer();
  const stream = "new";
  const messages = {
    open: [{ stream, shape: [16, 16] }, ["produce"]],
    frame: [{ stream, ...toWireFrame({ t: 0, ...frame }) }, ["produce"]],
    acknowledge: [{ stream, id: 1, status: "done" }, ["produce"]],
    end: [{ stream }, ["produce"]],
    subscribe: [{ streams: ["s"], topics: ["tracks"] }, READERS],
    unsubscribe: [{}, [...READERS, "elsewhere"]],
    ping: [{}, TOKENS],
  };
  expect(Object.keys(messages).sort()).toEqual(Object.keys(requestSchemas).sort());
  for (const [who, token] of Object.entries(tokens)) {
    const client = await rawClient(url, { headers: bearer(token) });
    for (const [type, [fields]] of Object.entries(messages)) client.send({ type, ...fields });
    if (!TOKENS.includes(who)) {
      await once(client.socket, "close");
      expect(client.inbox).toMatchObject([{ type: "error", code: "unauthorized", retry: false }]);
      continue;
    }
    await client.next("pong");
    if (who === "produce") await client.next("ended");
    const refused = client.inbox
      .filter(({ type }) => type === "error")
      .map(({ request, code }) => [request, code]);
    expect(refused, who).toEqual(
      Object.entries(messages).flatMap(([type, [, allowed]]) =>
        allowed.includes(who) ? [] : [[type, "forbidden"]],
      ),
    );
  }
});

test("a token for some streams sees no trace of the others, and a producer cannot bring rules", async () => {
  const { url, http, tokens } = await guardedServer();
  const read = (path) => fetch(http + path, { headers: bearer(tokens.elsewhere) });
  expect((await (await read("/streams")).json()).map(({ name }) => name)).toEqual(["mine/1"]);
  expect(
    [...(await (await read("/metrics")).text()).matchAll(/stream="(.*?)"/g)].every(
      ([, name]) => name === "mine/1",
    ),
  ).toBe(true);
  for (const path of ["/streams/absent", "/streams/s/tracks?stream=mine%2F1", "/streams/-/tracks?stream=.."])
    expect((await read(path)).status).toBe(403);
  expect(await (await read("/streams/mine%2F1?stream=s")).json()).toMatchObject({ name: "mine/1" });
  const client = await rawClient(url, { headers: bearer(tokens.elsewhere) });
  client.send({
    type: "subscribe",
    prefix: "",
    topics: ["status"],
    cursors: [{ stream: "s", epoch: "x", offset: 1 }],
  });
  expect(await client.next("error")).toMatchObject({ code: "forbidden" });
  client.send({ type: "subscribe", prefix: "", topics: ["status"] });
  await client.next("finished");
  expect(new Set(client.inbox.flatMap(({ stream }) => stream ?? []))).toEqual(new Set(["mine/1"]));

  const settings = { rules: [{ id: "r", kind: "trigger", when: "loss" }] };
  await expect(sendAll(url, "steered", [frame], { token: tokens.produce, settings })).rejects.toThrow(
    /lacks the role control/,
  );
  const edit = { action: "set_attribute", cell: 1, name: "a", value: 1 };
  expect(
    await new RemoteStream(url, "s", { token: tokens.edit, author: "control" }).edit(edit),
  ).toMatchObject({ author: "edit (control)" });

  const link = await new RemoteStream(url, "s", { token: tokens.observe }).exportUrl("csv");
  const uses = [link, link.replace("/export/csv", "/tracks"), `${link}&stream=mine%2F1`];
  expect(await Promise.all(uses.map(async (use) => (await fetch(use)).status))).toEqual([200, 401, 401]);
  expect(await (await rawClient(link.replace("http", "ws"))).next("error")).toMatchObject({
    code: "unauthorized",
  });
  const basic = { authorization: `Basic ${btoa(`token:${tokens.observe}`)}` };
  expect((await fetch(`${http}/streams/s/image.ome.zarr/zarr.json`, { headers: basic })).status).toBe(200);
});

test("listening beyond loopback without tokens is refused, as is a damaged token file", async () => {
  const data = temporaryFolder();
  for (const host of ["0.0.0.0", "::", ""])
    await expect(startServer({ data, host })).rejects.toThrow(/needs tokens; make one first/);
  writeFileSync(join(data, "tokens.json"), "{");
  await expect(startServer({ data })).rejects.toThrow(/tokens.json.*not JSON/);
});

test("a web page cannot reach a loopback server, by its address or by a name of its own", async () => {
  const { url, http, port } = await startServer({ origins: ["https://viewer.example/app"] });
  const ask = async (headers, path = "/streams") =>
    (await once(get(http + path, { headers }), "response"))[0].resume();
  for (const headers of [
    { origin: "https://other.example" },
    { origin: "null" },
    { origin: "http://127.0.0.1:1" },
    { host: `rebound.example:${port}` },
    { host: "127.0.0.1.example" },
  ]) {
    expect((await ask(headers)).statusCode, JSON.stringify(headers)).toBe(403);
    await expect(rawClient(url, { headers })).rejects.toThrow(/403/);
  }
  const crossSite = { "sec-fetch-site": "cross-site" };
  expect([(await ask(crossSite)).statusCode, (await ask(crossSite, "/")).statusCode]).toEqual([403, 200]);
  expect((await ask({ origin: `http://localhost:${port}`, host: `localhost:${port}` })).statusCode).toBe(200);
  expect((await ask({ origin: "https://viewer.example" })).headers["access-control-allow-origin"]).toBe(
    "https://viewer.example",
  );
});

test("any printable name is a stream of its own inside the data folder, and no client can name a file", async () => {
  const outer = temporaryFolder();
  const { url, data } = await startServer({ data: join(outer, "data") });
  const names = [
    "..",
    ".",
    "../up",
    "/etc/x",
    "C:\\x",
    "NUL",
    "con",
    "A",
    "a",
    "tokens.json",
    ".lock",
    "x.cellwire-deleted",
    "é",
    "e\u0301",
    " ",
    "%2e%2e?#",
    "__proto__",
    "🧫".repeat(100),
  ];
  await Promise.all(
    names.map((name, i) =>
      sendAll(
        url,
        name,
        times(1 + (i % 3), () => frame),
      ),
    ),
  );
  for (const [i, name] of names.entries())
    expect((await new RemoteStream(url, name).query("frames")).items, name).toHaveLength(1 + (i % 3));
  const folders = readdirSync(data).filter((name) => name !== ".lock");
  expect([readdirSync(outer), new Set(folders.map((name) => name.toLowerCase())).size]).toEqual([
    ["data"],
    names.length,
  ]);
  expect(folders.filter((name) => !/^[\w~-]{1,64}$/.test(name))).toEqual([]);

  for (const options of [{ settings: { model: "x.onnx" } }, { model: { path: "x.onnx" } }])
    await expect(new Producer(url, "m", { shape: [8, 8], ...options }).open()).rejects.toThrow(/model/);
  const zarr = new RemoteStream(url, "a").urlOf("/image.ome.zarr");
  for (const path of ["..%2Fstream.json", "0%2Fc.0.0.0%2F..%2F..%2F..%2Fstream.json"])
    expect((await fetch(`${zarr}/${path}`)).status).toBe(404);
});

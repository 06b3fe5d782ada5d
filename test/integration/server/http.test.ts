import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { request } from "node:http";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test, vi } from "vitest";
import { RemoteStream } from "../../../clients/typescript/index.js";
import { createToken } from "../../../src/server/access/token-file.js";
import { ROUTES } from "../../../src/server/http/app.js";
import { AS } from "../../support/scenes.js";
import { eventually, sendAll, startServer } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

const GLOBALS = { Request, Response };
const MAX_BODY_BYTES = 2 ** 24;
const frame = AS.labels([16, 16], [{ at: [8, 8], radius: 3 }]);
const bearer = (token) => ({ authorization: `Bearer ${token}` });

/** Starts a request. Unlike `fetch`, this sends the path and the Host header exactly as they are given. */
function open(port, method, path, headers = {}) {
  const outgoing = request({ host: "127.0.0.1", port, method, path, headers, agent: false });
  onTestFinished(() => void outgoing.destroy());
  return outgoing.on("error", () => {});
}

async function answerTo(outgoing) {
  const [response] = await once(outgoing, "response");
  const body = await text(response);
  const isJson = body && response.headers["content-type"] === "application/json";
  return { status: response.statusCode, headers: response.headers, body: isJson ? JSON.parse(body) : body };
}

async function serverWith(names, options = {}, token = undefined) {
  const server = await startServer(options);
  for (const name of names) await sendAll(server.url, name, [frame], { token });
  const ask = (method, path, headers = {}, body = undefined) =>
    answerTo(open(server.port, method, path, headers).end(body));
  const streamNames = async () => (await ask("GET", "/streams")).body.map(({ name }) => name).sort();
  return { ...server, ask, streamNames };
}

/** The token `all` covers every stream, and `onlyA` covers the stream "a" and the stream "-". */
async function serverWithTokens(names) {
  const data = temporaryFolder();
  const roles = ["observe", "produce", "edit", "control"];
  const all = await createToken(data, { name: "all", roles });
  const onlyA = await createToken(data, { name: "onlyA", roles, streams: ["a", "-"] });
  return { ...(await serverWith(names, { data }, all)), all: bearer(all), onlyA: bearer(onlyA) };
}

test("DELETE /streams/a?stream=b deletes a", async () => {
  const { ask, streamNames } = await serverWith(["a", "b"]);
  expect((await ask("DELETE", "/streams/a?stream=b")).status).toBe(200);
  expect(await streamNames()).toEqual(["b"]);
});

test("on every route, the query changes neither a path variable nor the access check", async () => {
  const { ask, onlyA } = await serverWithTokens(["a", "b"]);
  const inPath = { stream: "a", id: "1", t: "0", format: "summary", path: "zarr.json" };
  const inQuery = { stream: "b", id: "2", t: "3", format: "json", path: "other" };
  const bodies = {
    "/tickets": { path: "/" },
    "/streams/{stream}/edits": { edit: { action: "undo" }, base: 0 },
    "/streams/{stream}/settings/preview": { t: 0 },
    "/streams/{stream}/retrack": { stream: "c" },
    "/streams/{stream}/pause": { seconds: 1 },
    "/streams/{stream}/colouring": { t: 0, by: "state" },
  };
  onTestFinished(() => void vi.restoreAllMocks());
  for (const route of ROUTES) {
    const name = `${route.method} ${route.path}`;
    // The route reports what it was given instead of acting, so that DELETE leaves the stream for the next one.
    vi.spyOn(route, "answer").mockImplementation(({ stream, own, parameters }) => ({
      parameters,
      streams: route.path.includes("{stream}") ? [stream().manifest.name, own().manifest.name] : [],
    }));
    const variables = [...route.path.matchAll(/{(\w+)}/g)].map(([, variable]) => variable);
    const send = async (values, query = {}) => {
      const path = route.path.replace(/{(\w+)}/g, (_, variable) => values[variable]);
      const payload = route.body && JSON.stringify(bodies[route.path] ?? {});
      const { status, body } = await ask(
        route.method,
        `${path}?${new URLSearchParams(query)}`,
        onlyA,
        payload,
      );
      return { status, body };
    };

    const plain = await send(inPath);
    expect(plain.status, name).toBe(200);
    for (const variable of new Set(["stream", ...variables])) {
      expect(inQuery, `${variable} is missing from this test`).toHaveProperty(variable);
      expect(await send(inPath, { [variable]: inQuery[variable] }), `${name}?${variable}`).toEqual(plain);
    }
    if (variables.includes("stream")) {
      expect(plain.body.streams, name).toEqual(["a", "a"]);
      expect((await send({ ...inPath, stream: "b" }, { stream: "a" })).status, name).toBe(403);
    }
  }
});

test("only the names . and .. may be given in the query, with - in the path, and access follows them", async () => {
  const { ask, all, onlyA } = await serverWithTokens(["a", "-", ".", ".."]);
  const nameAt = async (path) => (await ask("GET", path, all)).body.name;
  expect(await nameAt("/streams/-?stream=.")).toBe(".");
  expect(await nameAt("/streams/-?stream=..")).toBe("..");
  expect(await nameAt("/streams/-?stream=a")).toBe("-");
  expect(await nameAt("/streams/a?stream=..")).toBe("a");
  expect((await ask("GET", "/streams/-?stream=..", onlyA)).status).toBe(403);
});

test("a path is decoded once and never normalised, so it reaches only the stream that it names", async () => {
  const nameByPath = {
    a: "a",
    "..": "..",
    "%2e%2E": "..",
    "a%2Fb": "a/b",
    "a%252Fb": "a%2Fb",
    "a\\b": "a\\b",
    "a#b": "a#b",
    "%C3%A9%20+": "é +",
  };
  const names = [...new Set(Object.values(nameByPath))].sort();
  const { ask, streamNames } = await serverWith(names);
  for (const [path, name] of Object.entries(nameByPath))
    expect((await ask("GET", `/streams/${path}`)).body.name, path).toBe(name);
  for (const path of [
    "x/../a",
    "x/%2e%2e/a",
    "./a",
    "a/",
    "a/b",
    "a/rules/../../a",
    "x\\..\\a",
    "%252e%252e",
  ])
    expect((await ask("DELETE", `/streams/${path}`)).status, path).toBe(404);
  expect(await streamNames()).toEqual(names);
});

test("a wrong path, method or encoding gets its own error", async () => {
  const { ask } = await serverWith([]);
  for (const [method, path, status, code, message] of [
    ["GET", "/nothing", 404, "not_found", "there is no such route"],
    ["GET", "/healthz/", 404, "not_found", "there is no such route"],
    ["GET", "/%73treams", 404, "not_found", "there is no such route"],
    ["GET", "/streams/", 404, "not_found", 'there is no stream ""'],
    ["GET", "/streams/:stream", 404, "not_found", 'there is no stream ":stream"'],
    ["PUT", "/streams/a", 405, "unsupported", "this route takes GET, DELETE"],
    ["OPTIONS", "/tickets", 405, "unsupported", "this route takes POST"],
    ["GET", "/streams/%", 400, "bad_message", "the path is not valid percent-encoding"],
    ["GET", "/streams/a/image.ome.zarr/0/%c3", 400, "bad_message", "the path is not valid percent-encoding"],
  ])
    expect(await ask(method, path), `${method} ${path}`).toMatchObject({ status, body: { code, message } });
});

test("a bad Host header is refused without tokens, and with them has no effect on the route", async () => {
  const withoutTokens = await serverWith([]);
  const withTokens = await serverWithTokens([]);
  for (const host of ["a b", "[", "localhost/streams?", "user@localhost"]) {
    expect((await withoutTokens.ask("GET", "/access", { host })).body.code, host).toBe("forbidden");
    expect((await withTokens.ask("GET", "/access", { host, ...withTokens.all })).body.name, host).toBe("all");
  }
});

test.each([{}, { "transfer-encoding": "chunked" }])(
  "a body may reach the limit but not pass it: %o",
  async (headers) => {
    const { ask } = await serverWith([]);
    const send = (size) => ask("POST", "/tickets", headers, '{"path":"/"}'.padEnd(size));
    expect((await send(MAX_BODY_BYTES)).status).toBe(200);
    expect(await send(MAX_BODY_BYTES + 1)).toMatchObject({
      status: 400,
      headers: { connection: "close" },
      body: { code: "bad_message", message: `the body is over the limit of ${MAX_BODY_BYTES} bytes` },
    });
  },
);

test("access is refused without waiting for the body", async () => {
  const { port, onlyA } = await serverWithTokens([]);
  for (const [headers, status] of [
    [{}, 401],
    [onlyA, 403],
  ]) {
    const unfinished = open(port, "POST", "/streams/b/edits", headers);
    unfinished.write("{");
    expect((await answerTo(unfinished)).status).toBe(status);
  }
});

test("a request counts against the limit until its client leaves", async () => {
  const { ask, port } = await serverWith([], { limits: { requests: 1 } });
  const unfinished = open(port, "POST", "/tickets", { expect: "100-continue" });
  unfinished.write("{");
  await once(unfinished, "continue");
  expect((await ask("GET", "/access")).status).toBe(429);
  unfinished.destroy();
  await eventually(async () => expect((await ask("GET", "/access")).status).toBe(200));
});

test("a ticket works only for GET on its own URL", async () => {
  const { ask, all, url } = await serverWithTokens(["a", "-", ".."]);
  const ticketFor = async (path) =>
    (await ask("POST", "/tickets", all, JSON.stringify({ path }))).body.ticket;
  const ticket = await ticketFor("/streams/-");
  expect((await ask("GET", `/streams/-?ticket=${ticket}`)).body.name).toBe("-");
  for (const [method, path] of [
    ["DELETE", `/streams/-?ticket=${ticket}`],
    ["GET", `/streams/a?ticket=${ticket}`],
    ["GET", `/streams/-?ticket=${ticket}&stream=..`],
    ["GET", `/streams/-?ticket=${ticket}?&stream=..`],
  ])
    expect((await ask(method, path)).status, `${method} ${path}`).toBe(401);

  const token = all.authorization.replace("Bearer ", "");
  const link = await new RemoteStream(url, "..", { token }).exportUrl("csv");
  expect(await (await fetch(link)).text()).toContain("track_id");
});

test("HEAD gives the headers of GET, and leaves no export behind", async () => {
  const { ask, data } = await serverWith(["a"]);
  for (const path of ["/streams/a/rules", "/streams/a/export/csv"]) {
    const { date: _date, "transfer-encoding": _encoding, ...headers } = (await ask("GET", path)).headers;
    expect(await ask("HEAD", path)).toMatchObject({ status: 200, headers, body: "" });
  }
  await eventually(() => expect(readdirSync(data).sort()).toEqual([".lock", "a"]));
});

test("an allowed origin gets CORS headers on preflights, answers and errors", async () => {
  const origin = "https://viewer.example";
  const { ask } = await serverWith([], { origins: [origin] });
  const headers = { "access-control-allow-origin": origin };
  expect(await ask("OPTIONS", "/streams/a", { origin })).toMatchObject({
    status: 204,
    headers: {
      ...headers,
      "access-control-allow-methods": "GET,PUT,POST,DELETE",
      "access-control-allow-headers": "authorization,content-type,range",
      "access-control-allow-private-network": "true",
    },
  });
  expect(await ask("GET", "/streams", { origin })).toMatchObject({ status: 200, headers });
  expect(await ask("GET", "/streams/a", { origin })).toMatchObject({ status: 404, headers });
  expect((await ask("OPTIONS", "/streams", { origin: "https://other.example" })).status).toBe(403);
  expect((await ask("GET", "/streams")).headers).not.toHaveProperty("access-control-allow-origin");
});

test("a program that embeds the server keeps its global Request and Response", async () => {
  const { ask } = await serverWith([]);
  await ask("GET", "/healthz");
  expect(Request).toBe(GLOBALS.Request);
  expect(Response).toBe(GLOBALS.Response);
});

test("a large answer is compressed, but not for a client on loopback", async () => {
  const { http } = await startServer();
  const get = async (path) => {
    const response = await fetch(http + path);
    return { encoding: response.headers.get("content-encoding"), body: await response.json() };
  };
  const plain = await get("/openapi.json");
  expect(plain.encoding).toBeNull();
  // The connection is still on loopback. Only the address that the server reads from it is replaced.
  const disguise = ({ socket }) => Object.defineProperty(socket, "remoteAddress", { value: "192.0.2.1" });
  subscribe("http.server.request.start", disguise);
  onTestFinished(() => void unsubscribe("http.server.request.start", disguise));
  expect(await get("/openapi.json")).toEqual({ ...plain, encoding: "gzip" });
  expect((await get("/healthz")).encoding).toBeNull();
});

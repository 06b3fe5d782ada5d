import type { IncomingMessage, ServerResponse } from "node:http";
import { SUBPROTOCOL } from "../../protocol/codec.js";
import { asCellwireError } from "../../protocol/errors.js";
import { VERSION } from "../version.js";
import type { Registry } from "./registry.js";
import type { Stream } from "./stream.js";

function summarise(stream: Stream): object {
  const { type: _, stream: name, ...status } = stream.status();
  const { epoch, header } = stream.manifest;
  const { model: _model, ...declared } = header;
  return { name, epoch, offset: stream.head, ...status, ...declared };
}

function route(path: string, registry: Registry): object | undefined {
  if (path === "/") return { name: "cellwire", version: VERSION, subprotocol: SUBPROTOCOL };
  if (path === "/healthz") return { status: "ok" };
  if (path === "/streams") return registry.all().map(summarise);
  const name = /^\/streams\/([^/]+)$/.exec(path)?.[1];
  const stream = name && registry.find(decodeURIComponent(name));
  return stream ? summarise(stream) : undefined;
}

export function serveHttp(request: IncomingMessage, response: ServerResponse, registry: Registry): void {
  const reply = (status: number, body: object): void => {
    response.writeHead(status, { "content-type": "application/json", "x-content-type-options": "nosniff" });
    response.end(`${JSON.stringify(body)}\n`);
  };
  if (request.method !== "GET" && request.method !== "HEAD") {
    reply(405, { code: "unsupported", message: "only GET is served" });
    return;
  }
  try {
    const body = route((request.url ?? "/").split("?")[0], registry);
    reply(body ? 200 : 404, body ?? { code: "not_found", message: "there is no such route or stream" });
  } catch (error) {
    const { code, message } = asCellwireError(error);
    if (error instanceof URIError)
      reply(400, { code: "bad_message", message: "the path is not valid percent-encoding" });
    else reply(500, { code, message });
  }
}

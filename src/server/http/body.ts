import { bodyLimit } from "hono/body-limit";
import { CellwireError, messageOf } from "../../../protocol/errors.js";
import type { Exchange } from "./adapter.js";

/** A body is held in memory whole. 16 MiB is a choice that leaves room for an edit with a large mask. */
const MAX_BODY_BYTES = 2 ** 24;
/** The parser's message may quote the body, so it is cut to about one line. */
const MAX_CAUSE_LENGTH = 100;

const limitBody = bodyLimit({
  maxSize: MAX_BODY_BYTES,
  onError() {
    throw new CellwireError("bad_message", `the body is over the limit of ${MAX_BODY_BYTES} bytes`);
  },
});

/** Reads the body as JSON. Nothing is read before this is called, so call it only once access is granted. */
export async function readJson(exchange: Exchange): Promise<unknown> {
  const { req, env } = exchange;
  // `bodyLimit` copies the request with the global Request, which cannot copy the adapter's substitute for one.
  // Content-Length is left out so that the limit is met while reading. A client that is only a little over it then
  // finishes sending and sees the error, instead of a broken connection.
  req.raw = new Request(req.url, {
    method: req.method,
    body: env.incoming.iterator({ destroyOnReturn: false }),
    duplex: "half",
  } as unknown as RequestInit);
  await limitBody(exchange, async () => {});
  const text = Buffer.from(await req.arrayBuffer()).toString();
  try {
    return JSON.parse(text);
  } catch (error) {
    const cause = messageOf(error).slice(0, MAX_CAUSE_LENGTH);
    throw new CellwireError("bad_message", `the body is not JSON: ${cause}`);
  }
}

import { Readable } from "node:stream";
import type { ObjectStore } from "@nats-io/obj";
import type { NatsConnection } from "@nats-io/transport-node";
import { decode, encode } from "../../protocol/codec.js";

/** Bytes in a message, or where that would be too large, the name of an object that holds them. */
type Payload = { bytes: Uint8Array } | { object: string };

/** Half of NATS's default limit on a message. */
const CHUNK_BYTES = 2 ** 19;
/** The room that is left in a message for its headers and the wrapping. */
const SPARE_BYTES = 1024;

/** A second is a choice: most reads end sooner and so never ask, and a stuck one is not held up for long. */
const RECHECK_MS = 1000;

export async function putObject(store: ObjectStore, name: string, bytes: Uint8Array): Promise<void> {
  // It is handed over in pieces, since the client copies all that it holds for each chunk that it sends.
  const pieces = Array.from({ length: Math.ceil(bytes.length / CHUNK_BYTES) }, (_, i) =>
    bytes.subarray(i * CHUNK_BYTES, (i + 1) * CHUNK_BYTES),
  );
  await store.put(
    { name, options: { max_chunk_size: CHUNK_BYTES } },
    Readable.toWeb(Readable.from(pieces)) as ReadableStream<Uint8Array>,
  );
}

export async function getObject(store: ObjectStore, name: string): Promise<Uint8Array> {
  const missing = (): Error => new Error(`NATS no longer has the object ${name}`);
  const object = await store.get(name);
  if (!object) throw missing();

  // If the object is replaced or deleted after it was looked up, the client waits for its chunks for ever.
  const reading = new AbortController();
  const checkStillThere = async (): Promise<void> => {
    const now = await store.info(name);
    if (!now || now.deleted || now.nuid !== object.info.nuid) throw missing();
  };
  const timer = setInterval(() => checkStillThere().catch((error) => reading.abort(error)), RECHECK_MS);
  try {
    const data = object.data.pipeThrough(new TransformStream(), { signal: reading.signal });
    const [bytes] = await Promise.all([new Response(data).arrayBuffer(), object.error]);
    return new Uint8Array(bytes);
  } finally {
    clearInterval(timer);
  }
}

/** The body of a message that carries `bytes`. */
export async function wrap(
  connection: NatsConnection,
  store: ObjectStore,
  name: string,
  bytes: Uint8Array,
): Promise<Uint8Array> {
  if (bytes.length + SPARE_BYTES <= (connection.info?.max_payload ?? 0)) return encode({ bytes });
  await putObject(store, name, bytes);
  return encode({ object: name });
}

/** With `once`, an object is removed when it has been read. */
export async function unwrap(store: ObjectStore, body: Uint8Array, once = false): Promise<Uint8Array> {
  const payload = decode(body) as Payload;
  if ("bytes" in payload) return payload.bytes;
  const bytes = await getObject(store, payload.object);
  if (once) await store.delete(payload.object);
  return bytes;
}

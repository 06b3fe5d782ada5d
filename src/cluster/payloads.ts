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
  const bytes = await store.getBlob(name);
  if (!bytes) throw new Error(`NATS no longer has the object ${name}`);
  return bytes;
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

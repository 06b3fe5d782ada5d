import type { Subscription } from "rxjs";
import type { WebSocket } from "ws";
import { decode } from "../../protocol/codec.js";
import { CellwireError } from "../../protocol/errors.js";
import { parseRequest, type Request } from "../../protocol/requests.js";
import { MAX_FRAME_PIXELS } from "../header.js";
import { VERSION } from "../version.js";
import { type ErrorContext, Peer } from "./peer.js";
import { MOST_CREDIT, Producer } from "./producer.js";
import type { Registry } from "./registry.js";
import { subscribe } from "./subscriber.js";

export const MAX_MESSAGE_BYTES = 2 ** 30;

/** Speaks the protocol on one socket. A bad message gets an error, and the connection goes on. */
export function serveConnection(socket: WebSocket, registry: Registry): void {
  const peer = new Peer(socket);
  const producers = new Map<unknown, Producer>();
  let receiptsStored = Promise.resolve();
  let subscription: Subscription | undefined;

  const producerFor = (stream: unknown): Producer => {
    const producer = producers.get(stream);
    if (!producer) throw new CellwireError("not_open", "send `open` for the stream first");
    return producer;
  };

  const answer = async (request: Request, context: ErrorContext): Promise<void> => {
    switch (request.type) {
      case "open": {
        const { type: _, stream: name, producer: _identity, feedback: _feedback, ...declaration } = request;
        const stream = await registry.open(name, declaration);
        if (peer.open) producers.set(name, new Producer(peer, stream, request));
        return;
      }
      case "frame":
        return void producerFor(request.stream);
      case "end":
        // Not awaited: the connection's other streams go on while this one is flushed.
        return void producerFor(request.stream)
          .end()
          .catch((error) => peer.refuse(error, context));
      case "acknowledge":
        // Not awaited, so that frames do not wait for the disk.
        receiptsStored = producerFor(request.stream)
          .acknowledge(request)
          .catch((error) => peer.refuse(error, context));
        return;
      case "subscribe":
        subscription?.unsubscribe();
        subscription = subscribe(peer, registry, request);
        return;
      case "unsubscribe":
        subscription?.unsubscribe();
        return peer.send({ type: "unsubscribed" });
      case "ping":
        await receiptsStored;
        return peer.send({ type: "pong" });
    }
  };

  const handle = async (bytes: Buffer, binary: boolean): Promise<void> => {
    let context: ErrorContext = {};
    try {
      if (!binary) throw new CellwireError("bad_message", "messages are binary MessagePack, not text");
      const message = decode(bytes);
      context = contextOf(message);
      const producer = message.type === "frame" && producers.get(message.stream);
      if (producer) producer.receive(message, bytes);
      else await answer(parseRequest(message), context);
    } catch (error) {
      peer.refuse(error, context);
    }
  };

  let turn = Promise.resolve();
  socket.on("message", (bytes: Buffer, binary) => {
    turn = turn.then(() => handle(bytes, binary));
  });
  socket.on("error", () => socket.terminate());
  socket.on("close", () => {
    turn = turn.then(() => {
      subscription?.unsubscribe();
      for (const producer of producers.values()) producer.close();
    });
  });
  const limits = { message_bytes: MAX_MESSAGE_BYTES, frame_pixels: MAX_FRAME_PIXELS, credit: MOST_CREDIT };
  peer.send({ type: "welcome", protocol: 1, server: VERSION, limits });
}

function contextOf({ type, stream, t }: Record<string, unknown>): ErrorContext {
  const text = (value: unknown): string | undefined =>
    typeof value === "string" ? value.slice(0, 200) : undefined;
  return { request: text(type), stream: text(stream), t: typeof t === "number" ? t : undefined };
}

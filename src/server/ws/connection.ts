import type { Subscription } from "rxjs";
import type { WebSocket } from "ws";
import type { Grant, Role } from "../../../protocol/access.js";
import { decode } from "../../../protocol/codec.js";
import { CellwireError } from "../../../protocol/errors.js";
import { checkPlain } from "../../../protocol/limits.js";
import { parseRequest, type Request } from "../../../protocol/requests.js";
import { MAX_FRAME_PIXELS } from "../../core/header.js";
import { VERSION } from "../../core/version.js";
import { demand } from "../access/authenticator.js";
import { type Context, registryOf } from "../common/context.js";
import type { ErrorContext, Peer } from "./peer.js";
import { MAX_CREDIT, Producer } from "./producer.js";
import { subscribe } from "./subscriber.js";

/** With this many messages waiting for their turn, the socket is not read. */
const MAX_WAITING = 16;

const ROLE_OF: Record<Request["type"], Role | undefined> = {
  open: "produce",
  frame: "produce",
  end: "produce",
  acknowledge: "produce",
  subscribe: "observe",
  unsubscribe: "observe",
  ping: undefined,
};

/** Speaks the protocol on one socket. A bad message gets an error, and the connection goes on. */
export function serveConnection(socket: WebSocket, peer: Peer, grant: Grant, context: Context): void {
  const { limits } = context;
  const producers = new Map<unknown, Producer>();
  let receiptsStored = Promise.resolve();
  let subscription: Subscription | undefined;

  const producerFor = (stream: unknown): Producer => {
    const producer = producers.get(stream);
    if (!producer) throw new CellwireError("not_open", "send `open` for the stream first");
    return producer;
  };

  const answer = async (request: Request, about: ErrorContext): Promise<void> => {
    const role = ROLE_OF[request.type];
    if (role === "produce") registryOf(context);
    if (role) demand(grant, role, "stream" in request ? request.stream : undefined);
    switch (request.type) {
      case "open": {
        const { type: _, stream: name, producer: _identity, feedback: _feedback, ...declaration } = request;
        if (declaration.settings?.rules) demand(grant, "control", name);
        const stream = await registryOf(context).open(name, declaration);
        if (peer.open) producers.set(name, new Producer(peer, stream, request));
        return;
      }
      case "frame":
        return void producerFor(request.stream);
      case "end":
        // Not awaited: the connection's other streams go on while this one is flushed.
        return void producerFor(request.stream)
          .end()
          .catch((error) => peer.refuse(error, about));
      case "acknowledge":
        // Not awaited, so that frames do not wait for the disk.
        receiptsStored = producerFor(request.stream)
          .acknowledge(request)
          .catch((error) => peer.refuse(error, about));
        return;
      case "subscribe":
        subscription?.unsubscribe();
        subscription = subscribe(peer, grant, context, request);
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
    let about: ErrorContext = {};
    try {
      if (!binary) throw new CellwireError("bad_message", "messages are binary MessagePack, not text");
      checkPlain(bytes);
      const message = decode(bytes);
      about = contextOf(message);
      const producer = message.type === "frame" && producers.get(message.stream);
      if (producer) producer.receive(message, bytes);
      else await answer(parseRequest(message), about);
    } catch (error) {
      peer.refuse(error, about);
    }
  };

  let turn = Promise.resolve();
  let waiting = 0;
  const withinRate = rateLimiter(limits.messages_per_second);
  const admit = (): boolean => {
    if (!withinRate())
      peer.dismiss(
        new CellwireError("over_limit", `more than ${limits.messages_per_second} messages a second`),
      );
    return peer.open;
  };
  socket.on("ping", admit);
  socket.on("message", (bytes: Buffer, binary) => {
    if (!admit()) return;
    if (++waiting === MAX_WAITING) socket.pause();
    turn = turn.then(async () => {
      await handle(bytes, binary);
      if (waiting-- === MAX_WAITING) socket.resume();
    });
  });
  socket.on("close", () => {
    turn = turn.then(() => {
      subscription?.unsubscribe();
      for (const producer of producers.values()) producer.close();
    });
  });
  const told = { message_bytes: limits.message_bytes, frame_pixels: MAX_FRAME_PIXELS, credit: MAX_CREDIT };
  peer.send({ type: "welcome", protocol: 1, server: VERSION, limits: told });
}

/** A token bucket that holds two seconds' worth. */
function rateLimiter(perSecond: number): () => boolean {
  let [left, filledAt] = [2 * perSecond, performance.now()];
  return () => {
    const now = performance.now();
    left = Math.min(2 * perSecond, left + (perSecond * (now - filledAt)) / 1000) - 1;
    filledAt = now;
    return left >= 0;
  };
}

function contextOf({ type, stream, t }: Record<string, unknown>): ErrorContext {
  const text = (value: unknown): string | undefined =>
    typeof value === "string" ? value.slice(0, 200) : undefined;
  return { request: text(type), stream: text(stream), t: Number.isFinite(t) ? (t as number) : undefined };
}

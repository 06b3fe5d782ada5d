import { Subscription } from "rxjs";
import { allows, type Grant } from "../../../protocol/access.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Cursor, RequestOf } from "../../../protocol/requests.js";
import { requireRole } from "../access/authenticator.js";
import type { Context } from "../common/context.js";
import type { ServedStream } from "../streams/catalogue.js";
import { EventSender } from "./event-sender.js";
import type { Peer } from "./peer.js";

/** Sends a peer the streams that it asks for, including those created later, until the result is unsubscribed. */
export function subscribe(
  peer: Peer,
  grant: Grant,
  { catalogue, registry }: Context,
  request: RequestOf<"subscribe">,
): Subscription {
  const { streams = [], prefix, cursors = [] } = request;
  const isRelay = !registry;
  if (streams.length === 0 && prefix === undefined) {
    throw new CellwireError("bad_message", 'subscribe needs `streams` or `prefix` ("" is every stream)');
  }
  for (const name of streams) requireRole(grant, "observe", name);
  for (const cursor of cursors) requireRole(grant, "observe", cursor.stream);
  // `find` throws for a damaged stream, for which the subscriber would otherwise wait for ever.
  for (const name of streams) catalogue.find(name);
  for (const cursor of cursors) checkCursor(cursor, catalogue.find(cursor.stream), isRelay);

  peer.send({ type: "subscribed" });
  const names = new Set(streams);
  const unusedCursors = new Map(cursors.map((cursor) => [cursor.stream, cursor]));
  const subscription = new Subscription(() => peer.dropLatest());
  const sendIfWanted = (stream: ServedStream): void => {
    const { name } = stream.manifest;
    const wanted = names.has(name) || (prefix !== undefined && name.startsWith(prefix));
    if (!wanted || !allows(grant, "observe", name)) return;
    const streamSubscription = new Subscription();
    subscription.add(streamSubscription);
    // A cursor is used once. A stream that is deleted and created again is sent from its start.
    const cursor = unusedCursors.get(name);
    unusedCursors.delete(name);
    const send = async (): Promise<void> => {
      if (cursor) checkCursor(cursor, stream, isRelay);
      await new EventSender(peer, stream, request, cursor, streamSubscription).run();
    };
    send().catch((error) => {
      if (streamSubscription.closed) return;
      subscription.unsubscribe();
      peer.refuse(error, { request: "subscribe", stream: name });
    });
  };
  for (const stream of catalogue.all()) sendIfWanted(stream);
  subscription.add(catalogue.added.subscribe(sendIfWanted));
  return subscription;
}

/** Throws if the stream cannot be resumed at the cursor. A cursor without an epoch is not checked. */
function checkCursor(cursor: Cursor, stream: ServedStream | undefined, isRelay: boolean): void {
  const { stream: name, epoch, offset } = cursor;
  if (epoch === undefined) return;
  // A relay may be behind the server that the cursor came from, so it waits for a missing stream or offset.
  if (isRelay && !stream) return;
  let cause = "the stream that the cursor came from was deleted or replaced";
  if (stream?.manifest.epoch === epoch) {
    if (isRelay || offset <= stream.feed.head) return;
    cause = `it ends at offset ${stream.feed.head}`;
  }
  throw new CellwireError(
    "bad_cursor",
    `cannot resume "${name}" at offset ${offset}: ${cause}; subscribe again without a cursor`,
  );
}

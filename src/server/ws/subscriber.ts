import { Subscription } from "rxjs";
import { allows, type Grant } from "../../../protocol/access.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Cursor, RequestOf, Topic } from "../../../protocol/requests.js";
import { Condition } from "../../runtime/condition.js";
import { demand } from "../access/authenticator.js";
import type { Context } from "../common/context.js";
import type { ServedStream } from "../streams/catalogue.js";
import type { Outgoing } from "../streams/outgoing.js";
import type { Peer } from "./peer.js";

type Request = RequestOf<"subscribe">;

const TOPIC_OF: Record<string, Topic> = { provisional: "provisional", preview: "previews", status: "status" };
const COMMAND_EVENTS = ["rules", "command", "receipt"];

/** Feeds a peer with the streams that it asks for, present and future, until the result is unsubscribed. */
export function subscribe(
  peer: Peer,
  grant: Grant,
  { catalogue, registry }: Context,
  request: Request,
): Subscription {
  const { streams = [], prefix, cursors = [] } = request;
  if (streams.length === 0 && prefix === undefined) {
    throw new CellwireError("bad_message", 'subscribe needs `streams` or `prefix` ("" is every stream)');
  }
  for (const name of [...streams, ...cursors.map(({ stream }) => stream)]) demand(grant, "observe", name);
  for (const name of streams) catalogue.find(name);
  const named = new Set(streams);
  // A relay may be behind the server that a cursor comes from, and then waits for what it lacks.
  const checkCursor = ({ stream: name, epoch, offset }: Cursor, stream: ServedStream | undefined): void => {
    const same = stream?.manifest.epoch === epoch;
    if (epoch === undefined || (registry ? same && offset <= (stream?.feed.head ?? 0) : same || !stream))
      return;
    const cause = same
      ? `it ends at offset ${stream?.feed.head}`
      : "it is no longer the stream that the cursor came from";
    throw new CellwireError(
      "bad_cursor",
      `cannot resume "${name}" at offset ${offset}: ${cause}; subscribe again without a cursor`,
    );
  };
  for (const cursor of cursors) checkCursor(cursor, catalogue.find(cursor.stream));
  const unused = new Map(cursors.map((cursor) => [cursor.stream, cursor]));

  peer.send({ type: "subscribed" });
  const subscription = new Subscription(() => peer.dropOffers());
  const consider = (stream: ServedStream): void => {
    const { name } = stream.manifest;
    if (!named.has(name) && !(prefix !== undefined && name.startsWith(prefix))) return;
    if (!allows(grant, "observe", name)) return;
    const own = new Subscription();
    subscription.add(own);
    const cursor = unused.get(name);
    unused.delete(name);
    const start = async (): Promise<void> => {
      if (cursor) checkCursor(cursor, stream);
      await sendEvents(peer, stream, request, cursor, own);
    };
    start().catch((error) => {
      if (own.closed) return;
      subscription.unsubscribe();
      peer.refuse(error, { request: "subscribe", stream: name });
    });
  };
  catalogue.all().forEach(consider);
  subscription.add(catalogue.added.subscribe(consider));
  return subscription;
}

async function sendEvents(
  peer: Peer,
  stream: ServedStream,
  request: Request,
  cursor: Cursor | undefined,
  subscription: Subscription,
): Promise<void> {
  const { name, epoch, header } = stream.manifest;
  const { dimensions, shape, scale, unit, channels } = header;
  const withMasks = request.topics.includes("labels");
  const withCommits = withMasks || request.topics.includes("tracks");
  const withCommands = request.topics.includes("commands");
  const selection = {
    masks: withMasks,
    types: withCommits ? undefined : ["end", "reopen", ...(withCommands ? COMMAND_EVENTS : [])],
  };
  const { feed } = stream;
  const grown = new Condition();
  const onNews = (event: Outgoing): void => {
    if (request.topics.includes(TOPIC_OF[event.type]))
      peer.offer(`${event.type} ${name}`, event.bytes(withMasks));
    grown.notify();
  };

  const fromNow = !cursor && !withCommits && (request.snapshot || !withCommands);
  const after = fromNow ? (feed.summary.endedAt ?? feed.head + 1) - 1 : undefined;
  peer.send({ type: "stream", stream: name, epoch, dimensions, shape, scale, unit, channels, after });
  feed.latest.forEach(onNews);
  const onDeleted = (): void => {
    peer.send({ type: "deleted", stream: name });
    subscription.unsubscribe();
  };
  subscription.add(feed.news.subscribe({ next: onNews, complete: onDeleted }));
  subscription.add(() => grown.notify());
  if (request.topics.includes("previews")) {
    stream.previewers++;
    subscription.add(() => void stream.previewers--);
  }

  let offset = cursor?.offset ?? after ?? 0;
  if (!cursor && withCommits && request.snapshot) {
    const snapshot = await feed.snapshot(withMasks);
    if (subscription.closed) return;
    peer.send(snapshot.bytes(withMasks));
    offset = snapshot.offset as number;
  }

  for (let finished = false; ; ) {
    const level = (): boolean => offset === feed.head || cursor?.epoch === undefined;
    await grown.until(
      () => subscription.closed || offset < feed.head || (feed.ended !== finished && level()),
    );
    if (subscription.closed) return;
    if (offset >= feed.head) {
      finished = feed.ended;
      if (finished) peer.send({ type: "finished", stream: name });
      continue;
    }
    const { events, through } = await feed.eventsAfter(offset, selection);
    for (const event of events) {
      if (peer.congested) await peer.uncongested();
      if (subscription.closed) return;
      peer.send(event.bytes(withMasks));
    }
    offset = through;
  }
}

import type { Subscription } from "rxjs";
import type { Stream } from "../streams/stream.js";
import type { Peer } from "./peer.js";

/**
 * Sends a producer each frame's commands and result, until `subscription` is closed. It resolves once the commands
 * that were still unanswered have been sent.
 */
export function sendFeedback(peer: Peer, stream: Stream, subscription: Subscription): Promise<void> {
  const { feed, tracking, manifest } = stream;
  const sendResult = (t: number): void => {
    const provisional = feed.latest.get("provisional");
    if (provisional?.t === t && !peer.congested) peer.send(provisional.bytes(false));
    peer.send({ type: "tracked", stream: manifest.name, t });
  };
  // The store answers in order, so no command is lost between reading the waiting ones and subscribing to new ones.
  return stream.waitingCommands().then(
    (waiting) => {
      if (subscription.closed) return;
      for (const command of waiting) peer.send(command.bytes(false));
      if (stream.trackedT >= 0) sendResult(stream.trackedT);
      subscription.add(tracking.progress.subscribe(sendResult));
      subscription.add(
        feed.news.subscribe((event) => {
          if (event.type === "command") peer.send(event.bytes(false));
        }),
      );
    },
    (error) => peer.refuse(error, { request: "open", stream: manifest.name }),
  );
}

/** Sends a producer each alert that begins or ends from now on. */
export function sendAlerts(peer: Peer, { feed }: Stream): Subscription {
  return feed.news.subscribe((event) => {
    if (event.type === "alert") peer.send(event.bytes(false));
  });
}

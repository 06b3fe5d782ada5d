import type { Subscription } from "rxjs";
import type { Cursor, RequestOf, Topic } from "../../../protocol/requests.js";
import { Condition } from "../../runtime/condition.js";
import type { ServedStream } from "../streams/catalogue.js";
import type { Outgoing } from "../streams/outgoing.js";
import type { Peer } from "./peer.js";

/** The topic of each latest-only event. All other events are durable, and are read from the log. */
const TOPIC_OF: Record<string, Topic> = { provisional: "provisional", preview: "previews", status: "status" };
const LIFECYCLE_EVENTS = ["end", "reopen"];
/** The topics that each give a few types of durable event, and no commits. */
const EVENTS_OF: Partial<Record<Topic, string[]>> = {
  commands: ["rules", "command", "receipt"],
  alerts: ["alert"],
};

/** Sends one stream's events to one subscriber, until `subscription` is closed. */
export class EventSender {
  readonly #peer: Peer;
  readonly #stream: ServedStream;
  readonly #request: RequestOf<"subscribe">;
  readonly #cursor?: Cursor;
  readonly #subscription: Subscription;
  readonly #withMasks: boolean;
  readonly #withCommits: boolean;
  readonly #otherEvents: string[];
  /** This is notified when the stream has a new event, and when the subscription closes. */
  readonly #changed = new Condition();

  constructor(
    peer: Peer,
    stream: ServedStream,
    request: RequestOf<"subscribe">,
    cursor: Cursor | undefined,
    subscription: Subscription,
  ) {
    this.#peer = peer;
    this.#stream = stream;
    this.#request = request;
    this.#cursor = cursor;
    this.#subscription = subscription;
    this.#withMasks = request.topics.includes("labels");
    this.#withCommits = this.#withMasks || request.topics.includes("tracks");
    this.#otherEvents = request.topics.flatMap((topic) => EVENTS_OF[topic] ?? []);
  }

  async run(): Promise<void> {
    const { feed, manifest } = this.#stream;
    const { name, epoch, header } = manifest;
    const { dimensions, shape, scale, unit, channels } = header;
    const after = this.#skippedHistory();
    this.#peer.send({ type: "stream", stream: name, epoch, dimensions, shape, scale, unit, channels, after });
    this.#followLiveEvents();

    let offset = this.#cursor?.offset ?? after ?? 0;
    if (!this.#cursor && this.#withCommits && this.#request.snapshot) {
      const snapshot = await feed.snapshot(this.#withMasks);
      if (this.#subscription.closed) return;
      this.#peer.send(snapshot.bytes(this.#withMasks));
      offset = snapshot.offset as number;
    }
    await this.#followLog(offset);
  }

  /** Returns the last offset to skip for a subscriber that needs no history, and undefined for any other. */
  #skippedHistory(): number | undefined {
    const wantsPastEvents = this.#otherEvents.length > 0 && !this.#request.snapshot;
    if (this.#cursor || this.#withCommits || wantsPastEvents) return undefined;
    const { head, summary } = this.#stream.feed;
    // The subscriber of a stream that has already ended still gets the `end` event.
    return summary.endedAt === undefined ? head : summary.endedAt - 1;
  }

  /** Sends latest-only events as they come, and wakes `#followLog` for the durable ones. */
  #followLiveEvents(): void {
    const stream = this.#stream;
    const { name } = stream.manifest;
    const { topics } = this.#request;
    const onEvent = (event: Outgoing): void => {
      if (topics.includes(TOPIC_OF[event.type]))
        this.#peer.sendLatest(`${event.type} ${name}`, event.bytes(this.#withMasks));
      this.#changed.notify();
    };
    const onDeleted = (): void => {
      this.#peer.send({ type: "deleted", stream: name });
      this.#subscription.unsubscribe();
    };
    for (const event of stream.feed.latest.values()) onEvent(event);
    this.#subscription.add(stream.feed.news.subscribe({ next: onEvent, complete: onDeleted }));
    this.#subscription.add(() => this.#changed.notify());
    if (topics.includes("previews")) {
      stream.previewers++;
      this.#subscription.add(() => {
        stream.previewers--;
      });
    }
  }

  /** Sends the durable events after `start`, and `finished` each time that it reaches the end of an ended stream. */
  async #followLog(start: number): Promise<void> {
    const { feed, manifest } = this.#stream;
    const selection = { masks: this.#withMasks, types: this.#wantedTypes() };
    let offset = start;
    let finished = false;
    const hasWork = (): boolean => {
      if (offset < feed.head) return true;
      // A relay that has not yet reached the subscriber's cursor cannot know whether the stream has ended.
      const behindCursor = offset > feed.head && this.#cursor?.epoch !== undefined;
      return !behindCursor && feed.ended !== finished;
    };
    while (true) {
      await this.#changed.until(() => this.#subscription.closed || hasWork());
      if (this.#subscription.closed) return;
      if (offset >= feed.head) {
        finished = feed.ended;
        if (finished) this.#peer.send({ type: "finished", stream: manifest.name });
        continue;
      }
      const { events, through } = await feed.eventsAfter(offset, selection);
      for (const event of events) {
        if (this.#peer.congested) await this.#peer.uncongested();
        if (this.#subscription.closed) return;
        this.#peer.send(event.bytes(this.#withMasks));
      }
      offset = through;
    }
  }

  /** Returns the types of durable event to send, or undefined for all of them. */
  #wantedTypes(): string[] | undefined {
    return this.#withCommits ? undefined : [...LIFECYCLE_EVENTS, ...this.#otherEvents];
  }
}

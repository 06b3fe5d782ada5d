import type { Observable } from "rxjs";
import type { EventOf } from "../../../protocol/events.js";
import type { Header } from "../../core/header.js";
import type { StreamLocation } from "../../core/location.js";
import type { Manifest } from "../../store/files/folder.js";
import type { EventFeed } from "./event-feed.js";
import type { Reader } from "./reader.js";

/** A stream as observers see it, on its own server or on a relay. */
export interface ServedStream {
  readonly manifest: Manifest;
  readonly location: StreamLocation;
  readonly feed: EventFeed;
  readonly reader: Reader;
  /** How many subscribers want previews. */
  previewers: number;
  status(): EventOf<"status">;
}

/** What a list of streams shows of one. A stream that could not be opened may lack even its manifest. */
export interface ListedStream {
  readonly name: string;
  readonly manifest?: Manifest;
  /** With the present settings. */
  readonly header?: Header;
  /** Of the last event in its log. */
  readonly offset: number;
  status(): EventOf<"status">;
}

export function listed(stream: ServedStream): ListedStream {
  const { manifest, feed, location } = stream;
  return {
    name: manifest.name,
    manifest,
    header: location.header,
    offset: feed.head,
    status: () => stream.status(),
  };
}

export type Health = "ok" | "disk_full" | "failing";

/** The streams that a server or a relay offers. */
export interface Catalogue {
  readonly added: Observable<ServedStream>;
  load(): Promise<void>;
  all(): ServedStream[];
  /** Every stream, those that cannot be opened included. */
  list(): ListedStream[];
  /** Throws where the stream exists but cannot be opened. */
  find(name: string): ServedStream | undefined;
  health(): Promise<Health>;
  /** Finishes the work in hand, for at most this long. */
  drain(milliseconds: number): Promise<void>;
  close(): Promise<void>;
}

import type { Body } from "../../protocol/events.js";
import type { Header, Layout } from "../header.js";

/** A stream's committed result, as the writers read it: a frame at a time, as often as they need. */
export interface Recording {
  header: Header;
  layout: Layout;
  commits(withMasks: boolean): Iterable<Body<"commit">>;
}

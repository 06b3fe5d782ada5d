import type { Header } from "./header.js";
import type { Layout } from "./layout.js";

/** Where a stream is kept, and what it is. */
export interface StreamLocation {
  folder: string;
  header: Header;
  layout: Layout;
  /** A relay's copy: it takes its events as they come, and has previews in place of frames. */
  mirrored?: boolean;
}

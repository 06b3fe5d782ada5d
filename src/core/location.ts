import type { Header } from "./header.js";
import type { Layout } from "./layout.js";

/** A stream's folder, and the header and layout that are needed to read it. */
export interface StreamLocation {
  folder: string;
  header: Header;
  layout: Layout;
  /** True for a relay's copy, which stores the events that it receives, and previews instead of frames. */
  mirrored?: boolean;
}

import { setTimeout } from "node:timers/promises";
import { decode } from "../../../protocol/codec.js";
import { asCellwireError, CellwireError } from "../../../protocol/errors.js";
import type { WireFrame } from "../../../protocol/requests.js";
import type { Store } from "./store.js";
import type { Stream } from "./stream.js";

/** Only this many frames wait for the tracker, so that a long movie does not lie in the spool uncompressed. */
const MAX_WAITING_FRAMES = 16;
/** The pause after a failure, and while the tracker has enough frames. */
const RETRY_MS = 2000;
const POLL_MS = 25;

/**
 * Gives a stream the stored frames of the one that it tracks again, and ends it. It carries on from the frames that the
 * stream has. `find` gives a stream by name, and `isOver` is true once the server stops or the stream is deleted.
 */
export async function copyFrames(
  stream: Stream,
  find: (name: string) => Stream | undefined,
  { archive }: Store,
  isOver: () => boolean,
): Promise<void> {
  const copyNext = async (): Promise<void> => {
    const { name, epoch, through } = stream.manifest.source as NonNullable<Stream["manifest"]["source"]>;
    const source = find(name);
    if (source?.manifest.epoch !== epoch)
      throw new CellwireError(
        "not_found",
        `the source stream "${name}" is gone, so its frames cannot be tracked again`,
      );
    const t = await archive.run("storedAfter", source.location, stream.frames.lastT ?? -1);
    if (t === undefined || t > through) return stream.end();
    const message = await archive.run("frameMessage", source.location, t);
    if (message) await stream.accept(decode(message) as WireFrame, message);
  };
  while (stream.isCopying && !isOver()) {
    if (stream.frames.countAfter(stream.tracking.through) >= MAX_WAITING_FRAMES) {
      await setTimeout(POLL_MS, undefined, { ref: false });
      continue;
    }
    const failure = await copyNext().catch(asCellwireError);
    if (isOver()) return;
    if (failure || stream.sourceFailure) {
      stream.sourceFailure = failure;
      stream.announceStatus();
    }
    if (failure) await setTimeout(RETRY_MS, undefined, { ref: false });
  }
}

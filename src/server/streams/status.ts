import type { EventOf, Warning } from "../../../protocol/events.js";
import { needsSegmenting } from "../../core/layout.js";
import type { Stream } from "./stream.js";

/** `paused` is why intake is, and `cluster` what there is to say of the workers. */
export function statusOf(stream: Stream, paused?: string, cluster?: Warning): EventOf<"status"> {
  const { feed, frames, tracking, location, trackedT } = stream;
  const { committed, skipped, revision, cells } = feed.summary;
  const { findings, failure, lastSkip } = tracking;
  const troubles = {
    disk_full: paused && `Intake is paused: ${paused}.`,
    skipped: lastSkip && `The ${lastSkip}.`,
    tracking_stopped: failure && `Tracking has stopped, and will be tried again: ${failure}`,
    archive: frames.trouble && `Frames cannot be compressed just now: ${frames.trouble}`,
  };
  const running = stream.producing ? "live" : "idle";
  return {
    type: "status",
    stream: stream.manifest.name,
    state: feed.ended ? "ended" : paused ? "paused" : failure ? "failed" : running,
    received: frames.count,
    committed,
    skipped,
    backlog: frames.countAfter(tracking.through),
    cells: findings?.cells ?? cells,
    calibration: findings?.calibration ?? null,
    solver: findings?.solver ?? null,
    t: trackedT < 0 ? null : trackedT,
    revision,
    latency: tracking.latency ?? null,
    milliseconds: tracking.milliseconds,
    warnings: [
      ...(findings?.warnings ?? []),
      ...(cluster && !feed.ended && needsSegmenting(location.header, location.layout) ? [cluster] : []),
      ...Object.entries(troubles).flatMap(([code, message]) => (message ? { code, message } : [])),
    ],
  };
}

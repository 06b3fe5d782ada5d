import { messageOf } from "../../../protocol/errors.js";
import type { EventOf, Warning } from "../../../protocol/events.js";
import { asSentence } from "../../core/sentence.js";
import { type TrackedInput, verdictOf } from "../../lineage/verdict.js";
import { isDiskFull } from "../../runtime/system-errors.js";
import { DAMAGED_FOLDER } from "../../store/frames/spool.js";
import type { EventFeed } from "./event-feed.js";
import type { FrameStore } from "./frames.js";
import type { Tracking } from "./tracking.js";

export type Status = EventOf<"status">;

/** All that a stream's status is made from. */
export interface StatusSources {
  name: string;
  input: TrackedInput;
  feed: EventFeed;
  frames: FrameStore;
  tracking: Tracking;
  producing: boolean;
  trackedT: number;
  /** In Unix time: when the newest frame arrived, and when an announced pause ends. */
  arrived?: number;
  pausedUntil?: number;
  /** Why frames cannot be stored just now. */
  intakeFailure?: unknown;
  /** What is wrong with the stream's database. */
  damage?: string;
  clusterWarnings: Warning[];
}

/** A warning names this many damaged files at most, so that the status stays small. */
const MAX_NAMED_FILES = 10;

/** The status of a stream of which nothing is known but its name. */
export function emptyStatus(name: string): Status {
  return {
    type: "status",
    stream: name,
    state: "idle",
    received: 0,
    committed: 0,
    skipped: 0,
    backlog: 0,
    cells: 0,
    calibration: null,
    solver: null,
    t: null,
    revision: 0,
    latency: null,
    milliseconds: {},
    warnings: [],
    verdict: null,
    alerts: [],
  };
}

export function statusOf(sources: StatusSources): Status {
  const { name, feed, frames, tracking, trackedT } = sources;
  const { committed, skipped, revision, cells, tally } = feed.summary;
  const { findings } = tracking;
  // After a restart, the stored tally stands in until a frame is tracked.
  const verdict = findings?.verdict ?? (tally?.frames ? verdictOf(tally, sources.input) : null);
  const lasting = verdict?.doubtful && (feed.ended || !findings);
  const ofTracking = (lasting ? verdict.reasons : findings?.warnings) ?? [];
  return {
    type: "status",
    stream: name,
    state: stateOf(sources),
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
      ...ofTracking,
      ...(verdict?.notes ?? []),
      ...sources.clusterWarnings,
      ...serverWarnings(sources),
    ],
    verdict,
    alerts: feed.summary.alerts,
    settings_revision: feed.summary.change?.offset ?? 0,
    arrived: sources.arrived ?? null,
    paused_until: sources.pausedUntil ?? null,
  };
}

function stateOf({
  feed,
  frames,
  tracking,
  producing,
  intakeFailure,
  damage,
}: StatusSources): Status["state"] {
  if (damage) return "damaged";
  if (feed.ended) return "ended";
  if (isDiskFull(intakeFailure)) return "paused";
  // An archive that stays stuck fills the spool, and that stops intake. One failure may be a thread that crashed.
  const archiveIsStuck = (frames.archiveFailure?.attempts ?? 0) > 1;
  if (intakeFailure || tracking.failure || archiveIsStuck) return "failed";
  return producing ? "live" : "idle";
}

function serverWarnings({ frames, tracking, intakeFailure, damage }: StatusSources): Warning[] {
  const warnings: Warning[] = [];
  const warn = (code: string, message: string): unknown => warnings.push({ code, message });
  if (damage) warn("damaged", asSentence(damage));
  if (isDiskFull(intakeFailure)) warn("disk_full", `Intake is paused: ${messageOf(intakeFailure)}.`);
  else if (intakeFailure) warn("cannot_store", `Frames are being refused: ${messageOf(intakeFailure)}`);
  if (tracking.lastSkip) warn("skipped", `The ${tracking.lastSkip}.`);
  if (tracking.failure)
    warn("tracking_stopped", `Tracking has stopped, and will be tried again: ${messageOf(tracking.failure)}`);
  if (frames.archiveFailure)
    warn("archive", `Frames cannot be compressed just now: ${messageOf(frames.archiveFailure.error)}`);
  if (frames.damaged.size > 0) {
    const names = [...frames.damaged.values()];
    const more = names.length > MAX_NAMED_FILES ? ` and ${names.length - MAX_NAMED_FILES} more` : "";
    warn(
      "damaged_frames",
      `Some stored frames could not be read, and their pixels are missing from the archive. Their files are set aside ` +
        `in the stream's folder "${DAMAGED_FOLDER}": ${names.slice(0, MAX_NAMED_FILES).join(", ")}${more}.`,
    );
  }
  return warnings;
}

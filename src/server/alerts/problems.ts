import { formatDuration } from "../../../protocol/duration.js";
import type { Warning } from "../../../protocol/events.js";
import { type Instant, secondsBetween } from "../../core/instant.js";
import type { Stream } from "../streams/stream.js";

/** The alerts that follow from the clock and the server's state. They end with their stream. */
export const WATCHED_ALERTS = ["stalled", "producer_gone", "behind", "disk", "failed"];

// The numbers below were chosen by hand.

/** A producer that reconnects within this time has not gone. */
const MAX_ABSENCE_MS = 10_000;
/** A producer that sends fewer frames than this may be a script that connects anew for each. */
const MIN_FRAMES_TO_BE_MISSED = 2;
/** Tracking is behind when a frame has waited this long, and at least this many wait. */
const MAX_WAIT_SECONDS = 60;
const MIN_BACKLOG = 5;
/** The warnings that say why a stream has failed. */
const FAILURE_WARNINGS = ["damaged", "disk_full", "cannot_store", "tracking_stopped", "archive"];

/** What is wrong with a stream that has not ended. An open alert goes on until its cause has clearly passed. */
export function findProblems(stream: Stream, present: Instant, diskProblem?: string): Warning[] {
  const { frames, feed, manifest } = stream;
  const isOpen = (code: string): boolean => feed.summary.alerts.some((alert) => alert.code === code);
  const failure = failureOf(stream);
  const expectsFrames = !manifest.closing && !stream.isCopying;
  const messages = {
    // While the server cannot take frames, their absence says nothing of the microscope.
    stalled: expectsFrames && stalled(stream, present, isOpen("stalled"), !failure && stream.hasRoom),
    producer_gone: expectsFrames && producerGone(stream, present, isOpen("producer_gone")),
    behind: !failure && behind(stream, present, isOpen("behind")),
    // A stream that was abandoned long ago is not filling the disk.
    disk: (isOpen("disk") || (frames.count > 0 && !isOpen("stalled"))) && diskProblem,
    failed: failure,
  };
  // These end with the stream in a moment. Ending them now would say that frames are arriving again.
  const ending = manifest.closing ? ["stalled", "producer_gone"].filter(isOpen) : [];
  return Object.entries(messages).flatMap(([code, message]) =>
    message || ending.includes(code) ? { code, message: message || "" } : [],
  );
}

export function isPaused({ pause }: Stream, present: Instant): boolean {
  return pause !== undefined && present.unix < pause.until;
}

function failureOf(stream: Stream): string | undefined {
  const { state, warnings } = stream.status();
  if (!["failed", "damaged", "paused"].includes(state)) return undefined;
  return warnings.find(({ code }) => FAILURE_WARNINGS.includes(code))?.message;
}

function stalled(
  stream: Stream,
  present: Instant,
  isOpen: boolean,
  takesFrames: boolean,
): string | undefined {
  const { rhythm, pause, feed } = stream;
  const sincePause = present.unix - (pause?.until ?? -Infinity);
  const silence = rhythm.silence(present);
  if (isPaused(stream, present)) return undefined;
  const since = feed.summary.alerts.find(({ code }) => code === "stalled")?.t;
  const goesOn = isOpen && since === (stream.frames.lastT ?? null);
  if (!goesOn && (!takesFrames || Math.min(silence, sincePause) < rhythm.limit)) return undefined;
  const usual = pause
    ? "The announced pause is over."
    : `Frames usually come every ${formatDuration(rhythm.usualGap ?? 0)}.`;
  return `No frame has arrived for ${formatDuration(silence)}. ${usual} Check the microscope.`;
}

function producerGone(stream: Stream, present: Instant, isOpen: boolean): string | undefined {
  if (stream.producing || isPaused(stream, present)) return undefined;
  const { frames, leftAt = Infinity } = stream.lastProducer;
  const isMissed = frames >= MIN_FRAMES_TO_BE_MISSED && performance.now() - leftAt > MAX_ABSENCE_MS;
  return isOpen || isMissed
    ? "The microscope has disconnected without ending the stream. Check the program that sends the frames."
    : undefined;
}

function behind(
  { frames, tracking, rhythm, isCopying, manifest }: Stream,
  present: Instant,
  isOpen: boolean,
): string | undefined {
  const backlog = frames.countAfter(tracking.through);
  const oldest = frames.nextAfter(tracking.through);
  const waited = (oldest && secondsBetween(oldest.arrived, present)) ?? 0;
  const isLive = !rhythm.isReplay && !isCopying && !manifest.closing;
  const isBehind = isOpen ? backlog > 1 : isLive && backlog >= MIN_BACKLOG && waited > MAX_WAIT_SECONDS;
  return isBehind
    ? `The tracking is ${formatDuration(waited)} behind the microscope, and ${backlog} frames are waiting. ` +
        'No frame is lost. For feedback that must be on time, set when_behind = "skip".'
    : undefined;
}

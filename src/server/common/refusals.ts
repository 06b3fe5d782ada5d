import type { ErrorCode } from "../../../protocol/errors.js";
import type { Logger } from "../../runtime/logger.js";
import type { Context } from "./context.js";

/** One line a second for each code is a choice: it shows that a problem goes on, and adds little to the log. */
const MIN_LOG_INTERVAL_MS = 1000;

/** Counts every refusal, and logs only some, so that a bad client cannot flood the log. */
export function refusalCounter(logger: Logger): Pick<Context, "refusals" | "noteRefusal"> {
  const refusals = new Map<ErrorCode, number>();
  /** These times are from the monotonic clock, because the computer's date can be set forward or back. */
  const loggedAt = new Map<ErrorCode, number>();
  return {
    refusals,
    noteRefusal(code, message, remote) {
      refusals.set(code, (refusals.get(code) ?? 0) + 1);
      // Zarr readers ask for files that do not exist as a matter of course.
      if (code === "not_found") return;
      const now = performance.now();
      if (now - (loggedAt.get(code) ?? -Infinity) < MIN_LOG_INTERVAL_MS) return;
      loggedAt.set(code, now);
      // A client may have put its token in the wrong field, which the message then quotes.
      const redacted = message.replace(/cw_[\w-]+/g, "cw_…");
      const level = code === "internal" ? "error" : "warn";
      logger[level]({ event: "refused", code, remote }, redacted);
    },
  };
}

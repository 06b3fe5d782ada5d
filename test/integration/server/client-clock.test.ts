import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { CommandDispatcher } from "../../../clients/typescript/commands.js";

const HOUR_MS = 3_600_000;
const TTL_SECONDS = 30;

// Under fake timers, setSystemTime steps the wall clock alone, and advanceTimersByTime lets real time pass.
beforeEach(() => void vi.useFakeTimers({ toFake: ["Date", "performance"] }));
afterEach(() => void vi.useRealTimers());

test.each([
  { stepHours: 2, ageSeconds: TTL_SECONDS - 1, status: "done" },
  { stepHours: -2, ageSeconds: TTL_SECONDS - 1, status: "done" },
  { stepHours: 2, ageSeconds: TTL_SECONDS + 1, status: "expired" },
  { stepHours: -2, ageSeconds: TTL_SECONDS + 1, status: "expired" },
])(
  "after the clock steps by $stepHours h, a command for a frame that is $ageSeconds s old is $status",
  async ({ stepHours, ageSeconds, status }) => {
    const handle = vi.fn();
    const receipts = [];
    const dispatcher = new CommandDispatcher(handle, (receipt) => receipts.push(receipt));
    dispatcher.noteFrame(0);

    vi.setSystemTime(Date.now() + stepHours * HOUR_MS);
    vi.advanceTimersByTime(1000 * ageSeconds);
    dispatcher.receive({ type: "command", id: 1, rule: "follow", kind: "move", t: 0, ttl: TTL_SECONDS });
    await dispatcher.idle;

    expect(receipts).toEqual([{ id: 1, status }]);
    expect(handle).toHaveBeenCalledTimes(status === "done" ? 1 : 0);
  },
);

import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { SILENT } from "../../../src/runtime/logger.js";
import { createToken } from "../../../src/server/access/token-file.js";
import { startServer } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

const STEPS_IN_HOURS = [2, -2];

// Both clocks stand still. `advanceTimersByTime` lets time pass, and `setSystemTime` moves only the date.
beforeEach(() => void vi.useFakeTimers({ toFake: ["Date", "performance"] }));
afterEach(() => void vi.useRealTimers());

const stepWallClock = (hours) => vi.setSystemTime(Date.now() + hours * 3_600_000);

test.each(STEPS_IN_HOURS)("refusals are logged once a second when the clock steps by %i h", async (hours) => {
  const warn = vi.fn();
  const { http } = await startServer({ logger: { ...SILENT, warn } });
  const linesAfterRefusal = async () => {
    await (await fetch(`${http}/tickets`)).text();
    return warn.mock.calls.filter(([{ event }]) => event === "refused").length;
  };
  expect(await linesAfterRefusal()).toBe(1);
  stepWallClock(hours);
  vi.advanceTimersByTime(999);
  expect(await linesAfterRefusal()).toBe(1);
  vi.advanceTimersByTime(1);
  expect(await linesAfterRefusal()).toBe(2);
});

test.each(STEPS_IN_HOURS)("a ticket lasts a minute when the clock steps by %i h", async (hours) => {
  const data = temporaryFolder();
  const token = await createToken(data, { name: "reader", roles: ["observe"] });
  const { http } = await startServer({ data });
  const response = await fetch(`${http}/tickets`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
    body: JSON.stringify({ path: "/streams" }),
  });
  const { ticket } = await response.json();
  const status = async () => (await fetch(`${http}/streams?ticket=${ticket}`)).status;
  stepWallClock(hours);
  vi.advanceTimersByTime(59_999);
  expect(await status()).toBe(200);
  vi.advanceTimersByTime(1);
  expect(await status()).toBe(401);
});

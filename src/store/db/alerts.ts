import type { OpenAlert, Warning } from "../../../protocol/events.js";
import { encodeEvent } from "../../pipeline/steps.js";
import type { EventLog, StoredEvent } from "./log.js";

/** The alerts that are to be open among those with some codes. */
export interface AlertUpdate {
  codes: string[];
  problems: Warning[];
  /** The stream's newest frame. */
  t: number | null;
  /** The messages for alerts that end although their cause has not passed, by code. */
  endings?: Record<string, string>;
}

const ENDINGS: Record<string, string> = {
  stalled: "Frames are arriving again.",
  producer_gone: "The microscope is connected again.",
  focus: "The image is back to its usual sharpness.",
  cell_count: "The number of cells is back to normal.",
  tracking: "The tracking no longer looks wrong.",
  behind: "The tracking has caught up.",
  disk: "The server's disk has room again.",
  runaway: "The follow rule or its calibration has been changed.",
  failed: "The server is storing and tracking frames again.",
};

/** Whether an update would begin or end an alert. */
export function changesAlerts({ codes, problems }: AlertUpdate, open: OpenAlert[]): boolean {
  const has = (alerts: Warning[], code: string): boolean => alerts.some((alert) => alert.code === code);
  return codes.some((code) => has(problems, code) !== has(open, code));
}

/** An update that ends the alerts with these codes, all with one message. */
export function endingOf(codes: string[], t: number | null, message: string): AlertUpdate {
  return { codes, problems: [], t, endings: Object.fromEntries(codes.map((code) => [code, message])) };
}

/** Begins and ends alerts, so that those that are asked for are open. Asking twice adds nothing. */
export function updateAlerts(log: EventLog, { codes, problems, t, endings }: AlertUpdate): StoredEvent[] {
  if (log.lastOffset("end") > log.lastOffset("reopen")) return [];
  const open = log.openAlerts().map(({ code }) => code);
  const ended = open
    .filter((code) => codes.includes(code) && !problems.some((problem) => problem.code === code))
    .map((code) => ({ code, message: endings?.[code] ?? ENDINGS[code], active: false }));
  const begun = problems.filter(({ code }) => !open.includes(code)).map((one) => ({ ...one, active: true }));
  const time = Date.now() / 1000;
  return log.append([...ended, ...begun].map((alert) => encodeEvent({ type: "alert", ...alert, t, time })));
}

import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import type { EventOf } from "../../../../protocol/events.js";
import type { Context } from "../../common/context.js";
import type { ListedStream } from "../../streams/catalogue.js";
import { Content } from "./route.js";

type Status = EventOf<"status">;

const PROCESS = new Registry();
collectDefaultMetrics({ register: PROCESS });

const OF_STREAMS: [name: string, help: string, of: (status: Status) => number | undefined][] = [
  ["frames_received_total", "Frames that are stored", ({ received }) => received],
  ["frames_committed_total", "Frames whose result is final", ({ committed }) => committed],
  ["frames_skipped_total", "Frames that are stored but not tracked", ({ skipped }) => skipped],
  ["backlog_frames", "Frames that wait for a result", ({ backlog }) => backlog],
  ["cells", "Cells in the newest result", ({ cells }) => cells],
  [
    "latency_seconds",
    "From the newest frame's arrival to its result",
    ({ latency }) => (latency === null ? undefined : latency / 1000),
  ],
  ["solver_gap_ratio", "How far the newest result may be from the best", ({ solver }) => solver?.gap],
  ["alerts", "Alerts that are open", ({ alerts = [] }) => alerts.length],
  ["warnings", "Warnings in the stream's status", ({ warnings }) => warnings.length],
];

/** Read from the streams' statuses at each scrape, so that tracking pays nothing for them. */
export async function renderMetrics(
  { disk, refusals, connections }: Context,
  streams: ListedStream[],
): Promise<Content> {
  const own = new Registry();
  const metric = (name: string, help: string, labelNames: string[] = []): Counter | Gauge =>
    new (name.endsWith("_total") ? Counter : Gauge)({
      name: `cellwire_${name}`,
      help,
      labelNames,
      registers: [own],
    });
  const statuses = streams.map((stream) => stream.status());
  for (const [name, help, of] of OF_STREAMS) {
    const values = metric(name, help, ["stream"]);
    for (const status of statuses)
      if (of(status) !== undefined) values.inc({ stream: status.stream }, of(status));
  }
  const states = metric("stream_state", "1 for the state that the stream is in", ["stream", "state"]);
  const stages = metric("stage_seconds", "The newest frame's time in each stage", ["stream", "stage"]);
  const open = metric("alert", "1 for each alert that is open", ["stream", "code"]);
  for (const { stream, state, milliseconds, alerts = [] } of statuses) {
    for (const { code } of alerts) open.inc({ stream, code });
    states.inc({ stream, state });
    for (const [stage, time] of Object.entries(milliseconds)) stages.inc({ stream, stage }, time / 1000);
  }
  const refused = metric("refusals_total", "Messages and requests that got an error", ["code"]);
  for (const [code, count] of refusals) refused.inc({ code }, count);
  metric("connections", "Open WebSockets").inc(connections());
  metric("disk_free_bytes", "Free space under the data folder").inc(await disk.free());
  return new Content(own.contentType, await Registry.merge([own, PROCESS]).metrics());
}

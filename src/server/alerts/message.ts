import { CellwireError } from "../../../protocol/errors.js";
import type { Body } from "../../../protocol/events.js";

export type Notice = Body<"alert"> & { stream: string };

/** A line names at most this many streams, so that it fits a phone's notification. The JSON lists all. */
const MAX_NAMED_STREAMS = 12;
/** The hosts of Microsoft Teams' workflows, which take only a card. */
const TEAMS_HOST = /\.(logic\.azure\.com|powerplatform\.com)$/;

/** The error never quotes the URL, since that is a secret. */
export function parseAlertUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === "http:" || url?.protocol === "https:") return url;
  throw new CellwireError("bad_settings", "the alert URL must begin with http:// or https://");
}

/** One message for some alerts, in which streams with the same alert share a line. */
export function requestFor(
  url: URL,
  notices: Notice[],
): { url: URL; headers: Record<string, string>; body: string } {
  const alerts = groupAlerts(notices);
  const lines = alerts.map(({ streams, active, message }) => {
    const others = streams.length - MAX_NAMED_STREAMS;
    const names = streams.slice(0, MAX_NAMED_STREAMS).join(", ") + (others > 0 ? ` and ${others} more` : "");
    return `${active ? "Alert" : "Alert over"} for ${names}: ${message}`;
  });
  const message = lines.join("\n");
  const title = alerts.some(({ active }) => active) ? "cellwire: alert" : "cellwire: alert over";
  // Slack reads `text`, in which these three characters would begin a link or a mention.
  const text = message.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const body = TEAMS_HOST.test(url.hostname) ? teamsCard(lines) : { title, message, text, alerts };
  // With these headers, ntfy takes its title and message from the JSON.
  const headers: Record<string, string> = {
    "content-type": "application/json",
    "x-template": "yes",
    "x-title": "{{.title}}",
    "x-message": "{{.message}}",
  };
  const plain = new URL(url);
  if (url.username || url.password) {
    headers.authorization = `Basic ${Buffer.from(decodeURIComponent(`${url.username}:${url.password}`)).toString("base64")}`;
    plain.username = "";
    plain.password = "";
  }
  return { url: plain, headers, body: JSON.stringify(body) };
}

type Group = Pick<Notice, "code" | "active" | "message" | "time"> & { streams: string[] };

/** A stream's alerts stay in their order, so a group is joined only if the stream is in no later one. */
function groupAlerts(notices: Notice[]): Group[] {
  const groups: Group[] = [];
  for (const { stream, code, active, message, time } of notices) {
    const latest = groups.findLastIndex((group) => group.code === code && group.streams.includes(stream));
    const alike = groups.slice(latest + 1).find((group) => group.code === code && group.active === active);
    if (alike) alike.streams.push(stream);
    else groups.push({ code, active, message, time, streams: [stream] });
  }
  return groups;
}

/** A text run is not read as Markdown, so a stream's name cannot become a link. */
function teamsCard(lines: string[]): object {
  const body = lines.map((text) => ({ type: "RichTextBlock", inlines: [{ type: "TextRun", text }] }));
  const content = { type: "AdaptiveCard", version: "1.2", body };
  return {
    type: "message",
    attachments: [{ contentType: "application/vnd.microsoft.card.adaptive", content }],
  };
}

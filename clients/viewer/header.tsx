import type { JSX } from "preact";
import { formatDuration } from "../../protocol/duration.js";
import { healthOf } from "./common/health.js";
import { counted } from "./common/text.js";
import { grant, signIn } from "./state/access.js";
import { field } from "./state/address.js";
import { serverTime } from "./state/clock.js";
import { connection, type Status, streams } from "./state/connection.js";
import { openSession } from "./state/session.js";

export function Health({ status }: { status: Status | undefined }): JSX.Element {
  // Only a pause depends on the clock, so the other tiles are not drawn again each second.
  const now = status?.paused_until ? serverTime.value : 0;
  const { tone, words } =
    connection.value === "lost" ? { tone: "quiet", words: "Unknown" } : healthOf(status, now);
  const messages = [...(status?.alerts ?? []), ...(status?.warnings ?? [])].map(({ message }) => message);
  return (
    <span class={`health ${tone}`} title={[...new Set(messages)].join("\n")}>
      {words}
    </span>
  );
}

/** How long ago a running stream's newest frame arrived. */
export function LastFrame({ status }: { status: Status | undefined }): JSX.Element | null {
  if (!status?.arrived || status.state === "ended") return null;
  const seconds = Math.max(0, Math.floor(serverTime.value - status.arrived));
  return (
    <span class="quiet last-frame">
      last frame {seconds < 2 ? "just now" : `${formatDuration(seconds)} ago`}
    </span>
  );
}

export function Header(): JSX.Element {
  const name = field.stream.value;
  const status = streams.value.get(name ?? "")?.status.value;
  const view = openSession.value?.view;
  return (
    <header>
      <a class="brand" href="#all" title="All streams">
        cellwire
      </a>
      {name !== undefined && <h1>{name}</h1>}
      {connection.value === "lost" ? (
        <span class="health warn" role="alert">
          Connection lost. Reconnecting…
        </span>
      ) : (
        status && <Health status={status} />
      )}
      <LastFrame status={status} />
      {view && (
        <span class="facts">
          {counted(view.count, "cell")} in frame {view.t}
        </span>
      )}
      {typeof grant.value === "object" && grant.value.name && (
        <button
          type="button"
          class="plain quiet sign-out"
          title={`Signed in as ${grant.value.name}: ${grant.value.roles.join(", ")}`}
          onClick={() => signIn("")}
        >
          Sign out
        </button>
      )}
    </header>
  );
}

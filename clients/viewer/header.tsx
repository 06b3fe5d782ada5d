import type { JSX } from "preact";
import { Health, LastFrame } from "./common/badges.js";
import { counted } from "./common/text.js";
import { grant, signIn } from "./state/access.js";
import { field, linkWith } from "./state/address.js";
import { connection, streams } from "./state/connection.js";
import { openSession } from "./state/session.js";

export function Header(): JSX.Element {
  const name = field.stream.value;
  const status = streams.value.get(name ?? "")?.status.value;
  const view = openSession.value?.view;
  return (
    <header>
      <a class="brand" href="#all" title="All streams">
        cellwire
      </a>
      {name === undefined && field.page.value === "analysis" ? (
        <h1>Analysis</h1>
      ) : (
        <a href={linkWith({ page: "analysis", trees: name })}>Analysis</a>
      )}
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

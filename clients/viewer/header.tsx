import type { JSX } from "preact";
import { counted, healthOf } from "./common/text.js";
import { grant, signIn } from "./state/access.js";
import { field } from "./state/address.js";
import { connection, type Status, streams } from "./state/connection.js";

export function Health({ status }: { status: Status | undefined }): JSX.Element {
  const { tone, words } =
    connection.value === "lost" ? { tone: "quiet", words: "Unknown" } : healthOf(status);
  return (
    <span class={`health ${tone}`} title={status?.warnings.map(({ message }) => message).join("\n")}>
      {words}
    </span>
  );
}

export function Header(): JSX.Element {
  const name = field.stream.value;
  const status = streams.value.get(name ?? "")?.status.value;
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
      {status && status.t !== null && (
        <span class="facts">
          {counted(status.cells, "cell")} in frame {status.t}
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

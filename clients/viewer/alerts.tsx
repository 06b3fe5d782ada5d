import type { JSX } from "preact";
import { alertTitle } from "./common/health.js";
import { clockText } from "./common/text.js";
import type { Session } from "./state/session.js";

/** The stream's open alerts. Each shows its title, and opens to say more. */
export function Alerts({ session }: { session: Session }): JSX.Element {
  const alerts = session.stream.status.value?.alerts ?? [];
  return (
    <div class="alerts" role={alerts.length ? "alert" : undefined}>
      {alerts.map(({ code, message, t, time }) => (
        <details key={code}>
          <summary>
            <strong>{alertTitle(code)}</strong> <span>{message}</span>
          </summary>
          <p>
            This began on {clockText(time)}.{" "}
            {t !== null && (
              <button type="button" onClick={() => session.goTo(t)}>
                Show frame {t}
              </button>
            )}
          </p>
        </details>
      ))}
    </div>
  );
}

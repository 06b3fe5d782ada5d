import type { JSX } from "preact";
import { useEffect, useMemo } from "preact/hooks";
import { Alerts } from "./alerts.js";
import { Depth } from "./image/depth.js";
import { ImagePane } from "./image/pane.js";
import { CellPanel } from "./panels/cell.js";
import { ControlPanel } from "./panels/control.js";
import { DisplayPanel } from "./panels/display.js";
import { ExportPanel } from "./panels/export.js";
import { PlotsPanel } from "./panels/plots.js";
import { ReviewPanel } from "./panels/review.js";
import { SettingsPanel } from "./panels/settings.js";
import { TeachPanel } from "./panels/teach.js";
import { field } from "./state/address.js";
import type { StreamInfo } from "./state/connection.js";
import { onKey } from "./state/keys.js";
import { latest } from "./state/latest.js";
import { openSession, Session } from "./state/session.js";
import { Timeline } from "./timeline.js";

const TABS = {
  cell: CellPanel,
  plots: PlotsPanel,
  display: DisplayPanel,
  review: ReviewPanel,
  teach: TeachPanel,
  settings: SettingsPanel,
  control: ControlPanel,
  export: ExportPanel,
};
/**
 * The shortest time between two loads of the rules. Each command causes a load, so this limits their rate.
 */
const RULES_PAUSE_MS = 500;

export function StreamPage({ stream }: { stream: StreamInfo }): JSX.Element {
  const session = useMemo(() => new Session(stream), [stream]);
  const rules = useMemo(
    () => latest(() => (stream.feedback.value < 0 ? undefined : () => stream.remote.rules()), RULES_PAUSE_MS),
    [stream],
  );
  useEffect(() => {
    const listener = (event: KeyboardEvent): void => onKey(session, event);
    const listening = new AbortController();
    for (const type of ["keydown", "keyup"] as const)
      addEventListener(type, listener, { signal: listening.signal });
    openSession.value = session;
    return () => {
      listening.abort();
      if (openSession.peek() === session) openSession.value = undefined;
      session.stop();
      rules.stop();
    };
  }, [session]);

  const tab = Object.keys(TABS).find((name) => name === field.tab.value) ?? "cell";
  const Panel = TABS[tab as keyof typeof TABS];
  return (
    <main class="stream" data-tab={session.tool.value === "select" ? tab : "cell"}>
      <Alerts session={session} />
      <ImagePane session={session} rules={rules.value} />
      <Depth session={session} />
      <Timeline session={session} />
      <aside>
        <div role="tablist">
          {Object.keys(TABS).map((name) => (
            <button
              key={name}
              type="button"
              role="tab"
              aria-selected={name === tab}
              onClick={() => {
                field.tab.value = name;
              }}
            >
              {name[0].toUpperCase() + name.slice(1)}
            </button>
          ))}
        </div>
        <div role="tabpanel">
          <Panel session={session} rules={rules.value} />
        </div>
      </aside>
    </main>
  );
}

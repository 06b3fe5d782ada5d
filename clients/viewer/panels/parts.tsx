import type { ReadonlySignal } from "@preact/signals";
import type { ComponentChildren, JSX } from "preact";
import type { Rule } from "../../typescript/index.js";
import type { Session } from "../state/session.js";

export interface PanelProps {
  session: Session;
  rules: ReadonlySignal<Rule[] | undefined>;
}

// These are the shortest times between two requests of a panel. They are chosen to keep panels current at
// little cost to the server.
export const PANEL_PAUSE_MS = 1000;
/** This is for lists that should respond at once to the user's own changes. */
export const QUICK_PANEL_PAUSE_MS = 250;
/** This is for the charts, whose query reads the whole movie. */
export const SLOW_PANEL_PAUSE_MS = 2000;

export function Section({
  title,
  aside,
  children,
}: {
  title: string;
  aside?: ComponentChildren;
  children: ComponentChildren;
}): JSX.Element {
  return (
    <section>
      <div class="heading">
        <h3>{title}</h3>
        {aside}
      </div>
      {children}
    </section>
  );
}

import type { ReadonlySignal } from "@preact/signals";
import type { ComponentChildren, JSX } from "preact";
import type { Rule } from "../../typescript/index.js";
import type { Session } from "../state/session.js";

export interface PanelProps {
  session: Session;
  rules: ReadonlySignal<Rule[] | undefined>;
}

/** How often a panel asks the server while frames come in. */
export const PANEL_PAUSE_MS = 1000;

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

interface ActionProps {
  label: string;
  hint?: string;
  disabled?: boolean;
  pressed?: boolean;
  run(): unknown;
}

export function Action({ label, hint, disabled, pressed, run }: ActionProps): JSX.Element {
  return (
    <button type="button" title={hint} disabled={disabled} aria-pressed={pressed} onClick={run}>
      {label}
    </button>
  );
}

import type { JSX } from "preact";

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

import { signal } from "@preact/signals";
import type { ComponentChildren, JSX } from "preact";

interface Message {
  text: string;
  offer?: { label: string; run(): unknown };
  bad: boolean;
}

const SHOWN_MS = { good: 4000, bad: 12_000 };
const message = signal<Message>();
let timer: ReturnType<typeof setTimeout> | undefined;

export function tell(text: string, offer?: Message["offer"], bad = false): void {
  message.value = { text, offer, bad };
  clearTimeout(timer);
  timer = setTimeout(dismiss, bad ? SHOWN_MS.bad : SHOWN_MS.good);
}

function dismiss(): void {
  message.value = undefined;
}

export function Toast(): JSX.Element {
  const shown = message.value;
  const accept = (): void => {
    dismiss();
    shown?.offer?.run();
  };
  return (
    <div role="status">
      {shown && (
        <div class={shown.bad ? "toast bad" : "toast"}>
          <span>{shown.text}</span>
          {shown.offer && (
            <button type="button" onClick={accept}>
              {shown.offer.label}
            </button>
          )}
          <button type="button" class="plain" aria-label="Dismiss" onClick={dismiss}>
            ×
          </button>
        </div>
      )}
    </div>
  );
}

/** Stands in for what is not there. */
export function Notice({ title, children }: { title: string; children?: ComponentChildren }): JSX.Element {
  return (
    <div class="notice">
      <h2>{title}</h2>
      {children && <div>{children}</div>}
    </div>
  );
}

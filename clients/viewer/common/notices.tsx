import type { ComponentChildren, JSX } from "preact";
import { dismissToast, toast } from "../state/toast.js";

export function Toast(): JSX.Element {
  const shown = toast.value;
  const accept = (): void => {
    dismissToast();
    shown?.offer?.run();
  };
  return (
    <div role="status">
      {shown && (
        <div class={shown.isError ? "toast bad" : "toast"}>
          <span>{shown.text}</span>
          {shown.offer && (
            <button type="button" onClick={accept}>
              {shown.offer.label}
            </button>
          )}
          <button type="button" class="plain" aria-label="Dismiss" onClick={dismissToast}>
            ×
          </button>
        </div>
      )}
    </div>
  );
}

/** A message that is shown in place of missing content. */
export function Notice({ title, children }: { title: string; children?: ComponentChildren }): JSX.Element {
  return (
    <div class="notice">
      <h2>{title}</h2>
      {children && <div>{children}</div>}
    </div>
  );
}

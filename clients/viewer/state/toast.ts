import { signal } from "@preact/signals";

interface ToastMessage {
  text: string;
  /** A button that the message offers, such as Undo. */
  offer?: { label: string; run(): unknown };
  isError: boolean;
  /** The tracks that the message names. They are marked in the image while it is on show. */
  tracks?: number[];
}

// These times are chosen to be long enough to read the message. An error is longer, and may need a decision.
const MESSAGE_MS = 4000;
const ERROR_MS = 12_000;

/** The brief message that is on show, if there is one. */
export const toast = signal<ToastMessage>();
let timer: ReturnType<typeof setTimeout> | undefined;

export function showMessage(text: string, offer?: ToastMessage["offer"]): void {
  show({ text, offer, isError: false }, MESSAGE_MS);
}

export function showError(text: string, offer?: ToastMessage["offer"], tracks?: number[]): void {
  show({ text, offer, tracks, isError: true }, ERROR_MS);
}

export function dismissToast(): void {
  toast.value = undefined;
}

function show(message: ToastMessage, milliseconds: number): void {
  toast.value = message;
  clearTimeout(timer);
  timer = setTimeout(dismissToast, milliseconds);
}

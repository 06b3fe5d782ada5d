// It reads a token from the address, before this module rewrites that.
import "./access.js";
import { batch, effect, type Signal, signal } from "@preact/signals";

const NUMBERS = ["t", "track", "y", "x", "zoom", "z", "tail"] as const;
const TEXTS = ["stream", "tab", "colour", "hide", "limits", "outlines", "feature"] as const;
/** Browsers refuse to rewrite the address many times a second. */
const WRITE_MS = 300;

type Fields = Record<(typeof NUMBERS)[number], Signal<number | undefined>> &
  Record<(typeof TEXTS)[number], Signal<string | undefined>>;

/** The view, as the URL holds it. Without `t` it is live, and without `zoom` the image is fitted. */
export const field = Object.fromEntries([...NUMBERS, ...TEXTS].map((name) => [name, signal()])) as Fields;

export function linkTo(stream: string): string {
  return `#${new URLSearchParams({ stream })}`;
}

function read(): void {
  const given = new URLSearchParams(location.hash.slice(1));
  batch(() => {
    for (const name of TEXTS) field[name].value = given.get(name) ?? undefined;
    for (const name of NUMBERS) {
      const value = Number.parseFloat(given.get(name) ?? "");
      const whole = !["y", "x", "zoom"].includes(name);
      const sound = whole
        ? Number.isSafeInteger(value) && value >= 0
        : Number.isFinite(value) && (name !== "zoom" || value > 0);
      field[name].value = sound ? value : undefined;
    }
  });
}

function hashOf(): string {
  const text = (value: string | number): string =>
    typeof value === "number" && value % 1 ? String(Number(value.toPrecision(5))) : String(value);
  const given = [...TEXTS, ...NUMBERS].flatMap((name) =>
    field[name].value === undefined ? [] : [[name, text(field[name].value)]],
  );
  return `#${new URLSearchParams(given)}`;
}

/** A link to exactly this frame, also while it is live. */
export function linkToFrame(t: number): string {
  const given = new URLSearchParams(hashOf().slice(1));
  given.set("t", String(t));
  return `${location.origin}${location.pathname}#${given}`;
}

read();
addEventListener("hashchange", read);
let writing = false;
effect(() => {
  hashOf();
  if (writing) return;
  writing = true;
  setTimeout(() => {
    writing = false;
    history.replaceState(null, "", hashOf());
  }, WRITE_MS);
});

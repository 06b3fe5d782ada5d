// That module must read the token from the address before this one rewrites the address.
import "./access.js";
import { batch, effect, type Signal, signal } from "@preact/signals";

const NUMBERS = ["t", "track", "y", "x", "zoom", "z", "tail", "speed", "gamma", "states"] as const;
const TEXTS = [
  "page",
  "trees",
  "stream",
  "tab",
  "colour",
  "hide",
  "limits",
  "outlines",
  "numbers",
  "feature",
  "filter",
] as const;
/** The address is rewritten at most this often, because browsers refuse many rewrites in a short time. */
const WRITE_MS = 300;
/** Fractions are rounded to this many digits, which keeps links short. */
const ADDRESS_DIGITS = 5;

type Fields = Record<(typeof NUMBERS)[number], Signal<number | undefined>> &
  Record<(typeof TEXTS)[number], Signal<string | undefined>>;

/**
 * The state of the view that is kept in the URL. Without `t` the view is live, and without `zoom` the image
 * is fitted.
 */
export const field = Object.fromEntries([...NUMBERS, ...TEXTS].map((name) => [name, signal()])) as Fields;

export function linkTo(stream: string): string {
  return `#${new URLSearchParams({ stream })}`;
}

/** A link to another page that keeps the choice of streams and states. */
export function linkWith(fields: Partial<Record<keyof Fields, string | number>>): string {
  const all = Object.entries({ ...fields, filter: field.filter.value, states: field.states.value });
  return `#${new URLSearchParams(all.flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]])))}`;
}

function isValid(name: (typeof NUMBERS)[number], value: number): boolean {
  if (name === "y" || name === "x") return Number.isFinite(value);
  if (name === "zoom" || name === "speed" || name === "gamma") return Number.isFinite(value) && value > 0;
  return Number.isSafeInteger(value) && value >= 0;
}

function read(): void {
  const given = new URLSearchParams(location.hash.slice(1));
  batch(() => {
    for (const name of TEXTS) field[name].value = given.get(name) ?? undefined;
    for (const name of NUMBERS) {
      const value = Number.parseFloat(given.get(name) ?? "");
      field[name].value = isValid(name, value) ? value : undefined;
    }
  });
}

function hashOf(): string {
  const text = (value: string | number): string =>
    typeof value === "number" && value % 1
      ? String(Number(value.toPrecision(ADDRESS_DIGITS)))
      : String(value);
  const given = [...TEXTS, ...NUMBERS].flatMap((name) =>
    field[name].value === undefined ? [] : [[name, text(field[name].value)]],
  );
  return `#${new URLSearchParams(given)}`;
}

/** A link to frame `t` of this view, even if the view is live. */
export function linkToFrame(t: number): string {
  const given = new URLSearchParams(hashOf().slice(1));
  given.set("t", String(t));
  return `${location.origin}${location.pathname}#${given}`;
}

read();
addEventListener("hashchange", read);
let writing = false;
effect(() => {
  // Reading the fields makes this effect run whenever one of them changes.
  hashOf();
  if (writing) return;
  writing = true;
  setTimeout(() => {
    writing = false;
    history.replaceState(null, "", hashOf());
  }, WRITE_MS);
});

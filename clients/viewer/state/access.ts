import { signal } from "@preact/signals";
import { allows, type Grant, type Role } from "../../../protocol/access.js";
import { setClockBy } from "./clock.js";

export const SERVER = `${location.origin}${location.pathname.replace(/\/[^/]*$/, "")}`;
const KEY = "cellwire token";

/**
 * A link may carry a token as `#token=…`. The token is saved in this browser, and later removed from the
 * address.
 */
const linked = new URLSearchParams(location.hash.slice(1)).get("token");
if (linked) localStorage.setItem(KEY, linked);
export const TOKEN = localStorage.getItem(KEY)?.match(/^[\w-]+$/)?.[0];

/** What this page may do. It is `refused` if the server needs a token and has not been given a valid one. */
export const grant = signal<Grant | "refused">();

export function may(role: Role): boolean {
  return typeof grant.value === "object" && allows(grant.value, role);
}

export async function loadGrant(): Promise<void> {
  const response = await fetch(`${SERVER}/access`, {
    headers: TOKEN ? { authorization: `Bearer ${TOKEN}` } : {},
  });
  setClockBy(response);
  if (response.ok) grant.value = await response.json();
}

/** An empty token signs out. */
export function signIn(token: string): void {
  if (token) localStorage.setItem(KEY, token);
  else localStorage.removeItem(KEY);
  location.reload();
}

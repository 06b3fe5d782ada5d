import { signal } from "@preact/signals";

export type Role = "observe" | "produce" | "edit" | "control";

export const roles = signal<Role[]>(["observe", "produce", "edit", "control"]);

export function may(role: Role): boolean {
  return roles.value.includes(role);
}

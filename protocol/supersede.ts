import type { Command } from "./feedback.js";

/** Whether a newer command of the same rule and kind makes this one pointless. */
export function isSupersedable({ kind }: Pick<Command, "kind">): boolean {
  return kind === "move" || kind === "stimulate";
}

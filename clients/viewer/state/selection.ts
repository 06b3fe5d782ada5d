import { computed, signal } from "@preact/signals";
import { MAX_STATES } from "../../../protocol/analysis.js";
import { field } from "./address.js";
import { streams } from "./connection.js";

const LAYOUT_KEY = "cellwire layout";
export const NAME_ORDER = new Intl.Collator(undefined, { numeric: true });

export function matchesFilter(name: string): boolean {
  const words = (field.filter.value ?? "").toLowerCase().split(/\s+/);
  return words.every((word) => name.toLowerCase().includes(word));
}

/** The streams that are analysed together, and on which the cell states are fitted. */
export const selectedStreams = computed(() =>
  [...streams.value.keys()].filter(matchesFilter).sort(NAME_ORDER.compare),
);

export const stateCount = computed(() =>
  field.states.value ? Math.min(field.states.value, MAX_STATES) : undefined,
);

interface LayoutFile {
  name: string;
  bytes: number[];
}

/** The plate layout that was last chosen in this browser. */
export const layout = signal<LayoutFile | undefined>(
  JSON.parse(localStorage.getItem(LAYOUT_KEY) ?? "null") ?? undefined,
);

export async function chooseLayout(file?: File): Promise<void> {
  const chosen = file && { name: file.name, bytes: [...new Uint8Array(await file.arrayBuffer())] };
  if (chosen) localStorage.setItem(LAYOUT_KEY, JSON.stringify(chosen));
  else localStorage.removeItem(LAYOUT_KEY);
  layout.value = chosen;
}

import type { JSX } from "preact";
import { field } from "../state/address.js";

export function FilterInput(): JSX.Element {
  return (
    <input
      type="search"
      aria-label="Filter the streams"
      placeholder="Filter by name"
      value={field.filter.value ?? ""}
      onInput={({ currentTarget }) => {
        field.filter.value = currentTarget.value || undefined;
      }}
    />
  );
}

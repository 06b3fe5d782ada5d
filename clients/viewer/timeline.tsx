import type { JSX } from "preact";
import { clockText } from "./common/text.js";
import { field } from "./state/address.js";
import type { Session } from "./state/session.js";

const ICONS = {
  play: "M4 2v12l10-6z",
  pause: "M3 2h4v12H3zM9 2h4v12H9z",
  previous: "M3 3h2v10H3zM13 3v10L6 8z",
  next: "M11 3h2v10h-2zM3 3v10l7-5z",
};

function IconButton({
  icon,
  label,
  onClick,
}: {
  icon: keyof typeof ICONS;
  label: string;
  onClick(): void;
}): JSX.Element {
  return (
    <button type="button" class="icon" title={label} aria-label={label} onClick={onClick}>
      <svg viewBox="0 0 16 16" aria-hidden="true">
        <path d={ICONS[icon]} />
      </svg>
    </button>
  );
}

export function Timeline({ session }: { session: Session }): JSX.Element {
  const { view, playing, stream } = session;
  const status = stream.status.value;
  const live = field.t.value === undefined;
  const first = view?.times.first ?? 0;
  const last = Math.max(view?.times.last ?? 0, status?.t ?? 0);
  const moving = playing.value || (live && status?.state === "live");
  return (
    <div class="timeline">
      <IconButton icon="previous" label="Previous frame (←)" onClick={() => session.step("previous")} />
      <IconButton
        icon={moving ? "pause" : "play"}
        label={moving ? "Pause (Space)" : "Play (Space)"}
        onClick={() => session.togglePlay()}
      />
      <IconButton icon="next" label="Next frame (→)" onClick={() => session.step("next")} />
      <input
        class="scrubber"
        type="range"
        aria-label="Frame"
        min={first}
        max={last}
        value={field.t.value ?? last}
        disabled={!view}
        onInput={({ currentTarget }) => session.goTo(currentTarget.valueAsNumber)}
      />
      <output>
        {view && `${view.t} / ${last}`}
        {view?.time !== undefined && <small>{clockText(view.time)}</small>}
      </output>
      <button
        type="button"
        aria-pressed={live}
        title="Show the newest frame (End)"
        onClick={() => session.goTo(undefined)}
      >
        {status?.state === "ended" ? "Last" : "Live"}
      </button>
    </div>
  );
}

import { useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { alertTitle } from "./common/health.js";
import { clockText, counted } from "./common/text.js";
import { field } from "./state/address.js";
import { useLatest } from "./state/latest.js";
import { DEFAULT_SPEED, type Session } from "./state/session.js";

/** The playback speeds on offer, in frames per second. */
const SPEEDS = [1, 2, 5, 10, 30];
/** Only this many of the newest alerts and changes are marked. More could not be told apart. */
const MAX_MARKED_EVENTS = 200;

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
      <select
        aria-label="Playback speed"
        value={field.speed.value ?? DEFAULT_SPEED}
        onChange={({ currentTarget }) => {
          field.speed.value = Number(currentTarget.value);
          currentTarget.blur();
        }}
      >
        {SPEEDS.map((speed) => (
          <option key={speed} value={speed}>
            {speed} fps
          </option>
        ))}
      </select>
      <div class="track">
        <Marks session={session} first={first} last={last} />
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
      </div>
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

/** The divisions, alerts and changes of settings, above the scrubber. A click on one goes to its frame. */
function Marks({ session, first, last }: { session: Session; first: number; last: number }): JSX.Element {
  const { remote, status } = session.stream;
  const version = useComputed(
    () => `${status.value?.settings_revision} ${status.value?.alerts?.map(({ time }) => time)}`,
  );
  const events = useLatest(() => {
    const page = { limit: MAX_MARKED_EVENTS };
    return version.value
      ? () => Promise.all([remote.query("alerts", page), remote.query("settingChanges", page)])
      : undefined;
  }, 0);
  const counts = session.counts.value.value ?? [];
  const marks = [
    ...counts.flatMap(({ t, divisions }, index) => {
      const added = divisions - (counts[index - 1]?.divisions ?? 0);
      return added > 0 ? { kind: "division", t, words: counted(added, "division") } : [];
    }),
    ...(events?.[1].items ?? []).map(({ t }) => ({ kind: "change", t, words: "Settings changed" })),
    ...(events?.[0].items ?? []).flatMap(({ active, t, code }) =>
      active && t !== null ? { kind: "alert", t, words: alertTitle(code) } : [],
    ),
  ];
  return (
    <div class="marks">
      {marks.map(({ kind, t, words }, index) => (
        <span
          key={index}
          class={kind}
          title={`${words} at frame ${t}`}
          style={{ left: `${100 * Math.min(1, (t - first) / (last - first || 1))}%` }}
          onPointerUp={() => session.goTo(t)}
        />
      ))}
    </div>
  );
}

import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import type { TimedCell } from "../../typescript/index.js";
import { may } from "../state/access.js";
import { edit } from "../state/actions.js";
import { useLatest } from "../state/latest.js";
import { Action, PANEL_PAUSE_MS, type PanelProps, Section } from "./parts.js";

const LISTED = 40;

interface Doubt {
  source: TimedCell;
  targets: TimedCell[];
  confidence: number;
}

export function ReviewPanel({ session }: PanelProps): JSX.Element {
  const { remote, status } = session.stream;
  const divisions = useSignal(false);
  const chosen = useSignal<Doubt>();
  // Once a link is being looked at, the list holds still but for edits.
  const version = useComputed(() => (chosen.value ? `${status.value?.revision}` : session.version.value));
  const doubts =
    useLatest<Doubt[]>(() => {
      const load = divisions.value
        ? async () =>
            (await remote.query("doubtfulDivisions", { limit: LISTED })).items.map(
              ({ mother, daughters, confidence }) => ({ source: mother, targets: daughters, confidence }),
            )
        : async () =>
            (await remote.query("doubtfulLinks", { limit: LISTED })).items.map(
              ({ source, target, confidence }) => ({ source, targets: [target], confidence }),
            );
      return version.value ? load : undefined;
    }, PANEL_PAUSE_MS / 4) ?? [];
  const at = doubts.findIndex(({ targets }) => targets[0].id === chosen.value?.targets[0].id);
  const show = (doubt: Doubt | undefined): void => {
    chosen.value = doubt;
    if (doubt) session.reveal(doubt.targets[0], true);
  };
  const decide = async (action: "add_link" | "delete_link"): Promise<void> => {
    const { source, targets } = doubts[at];
    // Cutting one daughter off leaves the other to continue her mother's track.
    const concerned =
      action === "add_link"
        ? targets
        : [targets.find(({ id }) => id === session.selected.value?.id) ?? targets[0]];
    for (const { id } of concerned)
      if (
        !(await edit(
          session,
          { action, source: source.id, target: id },
          action === "add_link" ? "Confirmed." : "Link removed.",
        ))
      )
        return;
    show(doubts[at + 1]);
  };
  const kind = (label: string, value: boolean): JSX.Element => (
    <Action
      label={label}
      pressed={divisions.value === value}
      run={() => {
        divisions.value = value;
        chosen.value = undefined;
      }}
    />
  );
  return (
    <Section title="Least confident first">
      <div class="actions">
        {kind("Links", false)}
        {kind("Divisions", true)}
        <Action label="Previous" disabled={at <= 0} run={() => show(doubts[at - 1])} />
        <Action label="Next" disabled={at + 1 >= doubts.length} run={() => show(doubts[at + 1])} />
      </div>
      {at >= 0 && (
        <div class="actions">
          <Action
            label="Before"
            pressed={session.view?.t === doubts[at].source.t}
            run={() => session.reveal(doubts[at].source)}
          />
          <Action
            label="After"
            pressed={session.view?.t === doubts[at].targets[0].t}
            run={() => session.reveal(doubts[at].targets[0])}
          />
          {may("edit") && <Action label="Confirm" run={() => decide("add_link")} />}
          {may("edit") && <Action label="Unlink" run={() => decide("delete_link")} />}
        </div>
      )}
      {doubts.length === 0 && <p class="quiet">Nothing to review yet.</p>}
      <ol class="rows">
        {doubts.map((doubt, index) => (
          <li key={doubt.targets[0].id}>
            <button type="button" aria-current={index === at} onClick={() => show(doubt)}>
              <span>Track {doubt.source.track_id}</span>
              <span class="quiet">
                frame {doubt.source.t} → {doubt.targets[0].t}
              </span>
              <span>{doubt.confidence.toFixed(2)}</span>
            </button>
          </li>
        ))}
      </ol>
    </Section>
  );
}

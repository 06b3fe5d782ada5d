import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import type { TimedCell } from "../../typescript/index.js";
import { may } from "../state/access.js";
import { edit } from "../state/actions.js";
import { useLatest } from "../state/latest.js";
import { Action, type PanelProps, QUICK_PANEL_PAUSE_MS, Section } from "./parts.js";

/** Chosen to fill a few screens of the panel. */
const MAX_LISTED = 40;

interface ReviewItem {
  source: TimedCell;
  targets: TimedCell[];
  confidence: number;
}

export function ReviewPanel({ session }: PanelProps): JSX.Element {
  const { remote, status } = session.stream;
  const divisions = useSignal(false);
  const chosen = useSignal<ReviewItem>();
  // Once the user has chosen a link, only an edit reloads the list, so that it does not shift under them.
  const version = useComputed(() => (chosen.value ? `${status.value?.revision}` : session.version.value));
  const reviewItems =
    useLatest<ReviewItem[]>(() => {
      const load = divisions.value
        ? async () =>
            (await remote.query("doubtfulDivisions", { limit: MAX_LISTED })).items.map(
              ({ mother, daughters, confidence }) => ({ source: mother, targets: daughters, confidence }),
            )
        : async () =>
            (await remote.query("doubtfulLinks", { limit: MAX_LISTED })).items.map(
              ({ source, target, confidence }) => ({ source, targets: [target], confidence }),
            );
      return version.value ? load : undefined;
    }, QUICK_PANEL_PAUSE_MS) ?? [];
  const at = reviewItems.findIndex(({ targets }) => targets[0].id === chosen.value?.targets[0].id);
  const show = (item: ReviewItem | undefined): void => {
    chosen.value = item;
    if (item) session.reveal(item.targets[0], true);
  };
  const decide = async (action: "add_link" | "delete_link"): Promise<void> => {
    const { source, targets } = reviewItems[at];
    // Unlinking a division cuts off only one daughter. The other then continues her mother's track.
    const concerned =
      action === "add_link"
        ? targets
        : [targets.find(({ id }) => id === session.selected.value?.id) ?? targets[0]];
    const message = action === "add_link" ? "Confirmed." : "Link removed.";
    for (const { id } of concerned) {
      const accepted = await edit(session, { action, source: source.id, target: id }, message);
      if (!accepted) return;
    }
    show(reviewItems[at + 1]);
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
        <Action label="Previous" disabled={at <= 0} run={() => show(reviewItems[at - 1])} />
        <Action label="Next" disabled={at + 1 >= reviewItems.length} run={() => show(reviewItems[at + 1])} />
      </div>
      {at >= 0 && (
        <div class="actions">
          <Action
            label="Before"
            pressed={session.view?.t === reviewItems[at].source.t}
            run={() => session.reveal(reviewItems[at].source)}
          />
          <Action
            label="After"
            pressed={session.view?.t === reviewItems[at].targets[0].t}
            run={() => session.reveal(reviewItems[at].targets[0])}
          />
          {may("edit") && <Action label="Confirm" run={() => decide("add_link")} />}
          {may("edit") && <Action label="Unlink" run={() => decide("delete_link")} />}
        </div>
      )}
      {reviewItems.length === 0 && <p class="quiet">Nothing to review yet.</p>}
      <ol class="rows">
        {reviewItems.map((item, index) => (
          <li key={item.targets[0].id}>
            <button type="button" aria-current={index === at} onClick={() => show(item)}>
              <span>Track {item.source.track_id}</span>
              <span class="quiet">
                frame {item.source.t} → {item.targets[0].t}
              </span>
              <span>{item.confidence.toFixed(2)}</span>
            </button>
          </li>
        ))}
      </ol>
    </Section>
  );
}

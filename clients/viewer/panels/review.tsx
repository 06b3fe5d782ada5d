import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import type { View } from "../../../protocol/view.js";
import type { TimedCell } from "../../typescript/index.js";
import { Action } from "../common/action.js";
import { SmallPicture } from "../image/small-picture.js";
import { may } from "../state/access.js";
import { edit } from "../state/actions.js";
import { field } from "../state/address.js";
import { useLatest } from "../state/latest.js";
import type { Session } from "../state/session.js";
import { type PanelProps, QUICK_PANEL_PAUSE_MS, Section } from "./parts.js";

/** Chosen to fill a few screens of the panel. */
const MAX_LISTED = 40;

/** A crop shows this many cell radii around the cells of a link, or this many pixels around points. */
const CROP_MARGIN = { radii: 3, pixels: 20 };
/** A crop's side, in canvas pixels. */
const CROP_SIDE = 260;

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
      {at >= 0 && <SideBySide session={session} item={reviewItems[at]} />}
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

/** The same part of the frames before and after a link, with its cells marked. */
function SideBySide({
  session,
  item: { source, targets },
}: {
  session: Session;
  item: ReviewItem;
}): JSX.Element {
  const { remote, shape, scale = [1, 1] } = session.stream;
  const cells = [source, ...targets];
  const margin = CROP_MARGIN.radii * session.radiusOf(source) || CROP_MARGIN.pixels;
  const [y, x] = (["y", "x"] as const).map(
    (axis) => cells.reduce((sum, cell) => sum + cell[axis], 0) / cells.length,
  );
  const reach = Math.ceil(margin + Math.max(...cells.map((cell) => Math.hypot(cell.y - y, cell.x - x))));
  const [top, left] = [y, x].map((at) => Math.max(0, Math.round(at - reach)));
  const window = { top, left, height: 2 * reach, width: 2 * reach, step: Math.ceil((2 * reach) / CROP_SIDE) };
  const views = useLatest(
    () => {
      const limits = field.limits.value;
      const crop = ({ t, z }: TimedCell): Promise<View> =>
        remote.view({ ...window, t, z: z && Math.max(0, Math.round(z)), limits });
      return () => Promise.all([source, targets[0]].map(crop));
    },
    0,
    `${source.id} ${source.track_id} ${targets.map(({ id, track_id }) => `${id} ${track_id}`)}`,
  );
  return (
    <div class="side-by-side">
      {[[source], targets].map((own, index) => {
        const name = `${index ? "After" : "Before"}: frame ${own[0].t}`;
        return (
          <figure key={name}>
            <SmallPicture
              view={views?.[index]}
              side={CROP_SIDE}
              aspect={scale[scale.length - 2] / scale[scale.length - 1]}
              fitPoints={!shape}
              marked={own.map(({ track_id }) => track_id)}
              label={name}
            />
            <figcaption>{name}</figcaption>
          </figure>
        );
      })}
    </div>
  );
}

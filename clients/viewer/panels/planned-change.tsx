import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { Action } from "../common/action.js";
import { counted } from "../common/text.js";
import { runningSiblingsOf } from "../state/connection.js";
import type { Session } from "../state/session.js";
import { applyChange, type PlannedChange, trackAgain } from "./changes.js";

interface Props {
  session: Session;
  /** Undefined while the user has changed nothing. */
  change?: PlannedChange;
  /** Whether the change is shown on the image. */
  previewed: boolean;
  onApplied?(): void;
}

/** Shows what a change would do to the frame on show, and offers to apply it. */
export function ChangeActions({ session, change, previewed, onApplied }: Props): JSX.Element {
  const { preview, view, stream } = session;
  const isBusy = useSignal(false);
  const isPreviewed = previewed && change !== undefined;
  useEffect(() => {
    if (!isPreviewed) return undefined;
    // A live view would move on before its preview has come.
    if (view) session.goTo(view.t);
    preview.change.value = change;
    preview.shown.value = true;
    return () => {
      preview.change.value = undefined;
    };
  }, [isPreviewed, JSON.stringify(change)]);
  const whileBusy = (work: () => Promise<unknown>) => async (): Promise<void> => {
    isBusy.value = true;
    await work();
    isBusy.value = false;
  };
  const apply = (toPlate: boolean): (() => Promise<void>) =>
    whileBusy(async () => {
      if (!(await applyChange(session, change ?? {}, toPlate))) return;
      onApplied?.();
      if (!session.hasEnded) session.goTo(undefined);
    });
  const show = (after: boolean) => (): void => {
    preview.change.value ??= change;
    preview.shown.value = after;
  };
  const result = preview.result.value;
  const isAfter = preview.shown.value && preview.change.value !== undefined;
  const siblings = runningSiblingsOf(stream).length;
  const cannotApply = !change || isBusy.value || preview.error !== undefined;
  return (
    <>
      {isPreviewed && view && (
        <>
          <div class="actions">
            <Action label="Before" pressed={!isAfter} run={show(false)} />
            <Action label="After" pressed={isAfter} run={show(true)} />
          </div>
          {preview.error && <p class="warning">Refused: {preview.error.message}.</p>}
          {result && (
            <p>
              Frame {view.t} has {counted(view.count, "cell")} now, and would have about {result.masks.length}
              .
            </p>
          )}
          {preview.change.value && !preview.error && !result && (
            <p class="quiet">The preview is being made…</p>
          )}
        </>
      )}
      <div class="actions">
        <Action
          label="Apply"
          hint="Use this from the next frame on"
          disabled={cannotApply || session.hasEnded}
          run={apply(false)}
        />
        {siblings > 0 && (
          <Action
            label="Apply to the plate"
            hint={`Also use this for the other ${counted(siblings, "running stream")}`}
            disabled={cannotApply}
            run={apply(true)}
          />
        )}
        <Action
          label="Track again"
          hint="Track all stored frames with this, into a new stream"
          disabled={cannotApply || !view}
          run={whileBusy(() => trackAgain(session, change ?? {}))}
        />
      </div>
      <p class="quiet">
        {session.hasEnded
          ? "This stream has ended, so it takes no change. "
          : "Apply leaves the earlier frames as they are. "}
        Track again makes a new stream from the first frame on, without your corrections.
      </p>
    </>
  );
}

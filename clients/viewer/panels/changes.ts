import type { Change } from "../../../protocol/control.js";
import { messageOf } from "../../../protocol/errors.js";
import { counted } from "../common/text.js";
import { linkTo } from "../state/address.js";
import { runningSiblingsOf, streams, untilListed } from "../state/connection.js";
import type { Session } from "../state/session.js";
import { showError, showMessage } from "../state/toast.js";

export type PlannedChange = Pick<Change, "settings" | "model">;

/** Applies a change to the stream, and with `toPlate` to the others of its plate. Resolves with whether all took it. */
export async function applyChange(
  { stream }: Session,
  { settings = {}, model }: PlannedChange,
  toPlate = false,
): Promise<boolean> {
  const targets = toPlate ? runningSiblingsOf(stream) : [];
  if (stream.status.peek()?.state !== "ended") targets.unshift(stream);
  const failures: string[] = [];
  let from: number | null = null;
  // One at a time, since each stream tracks its open frames again.
  for (const { remote, stream: name } of targets) {
    try {
      from = (await remote.changeSettings(settings, { model, model_from: model ? stream.stream : undefined }))
        .t;
    } catch (error) {
      failures.push(`${toPlate ? `${name}: ` : ""}${messageOf(error)}`);
    }
  }
  if (failures.length > 0)
    showError(
      `Refused${toPlate ? ` by ${failures.length} of ${counted(targets.length, "stream")}` : ""}: ${failures[0]}.`,
    );
  else if (toPlate) showMessage(`The change applies to ${counted(targets.length, "stream")}.`);
  else
    showMessage(
      from === null ? "The stream has these settings already." : `The change applies from frame ${from}.`,
    );
  return failures.length === 0;
}

/** Tracks the stream's stored frames with a change into a new stream, and goes to that. */
export async function trackAgain({ stream }: Session, { settings, model }: PlannedChange): Promise<void> {
  const stem = stream.stream.replace(/ \(\d+\)$/, "");
  let number = 2;
  while (streams.value.has(`${stem} (${number})`)) number++;
  try {
    const { stream: name, missing } = await stream.remote.trackAgain(`${stem} (${number})`, settings, {
      model,
    });
    await untilListed(name);
    location.hash = linkTo(name);
    const leftOut = missing
      ? ` It lacks ${counted(missing, "frame")} whose pixels are no longer stored.`
      : "";
    showMessage(`This is a new stream, and “${stream.stream}” stays as it is.${leftOut}`);
  } catch (error) {
    showError(`Refused: ${messageOf(error)}.`);
  }
}

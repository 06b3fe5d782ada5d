import { useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import { messageOf } from "../../../protocol/errors.js";
import { Action } from "../common/action.js";
import { saveFile } from "../common/download.js";
import { recordVideo } from "../image/video.js";
import type { Session } from "../state/session.js";
import { showError } from "../state/toast.js";
import { Section } from "./parts.js";

export function VideoSection({ session }: { session: Session }): JSX.Element {
  const progress = useSignal<number>();
  const isStopped = useSignal(false);
  const stop = (): void => {
    isStopped.value = true;
  };
  useEffect(() => stop, []);
  const record = async (): Promise<void> => {
    isStopped.value = false;
    progress.value = 0;
    try {
      const onProgress = (share: number): void => {
        progress.value = share;
      };
      const video = await recordVideo(session, onProgress, () => isStopped.peek());
      if (video) saveFile(session.stream.stream + video.extension, video.bytes);
    } catch (error) {
      showError(`The video could not be made: ${messageOf(error)}.`);
    }
    progress.value = undefined;
  };
  return (
    <Section title="Video">
      <p class="quiet">
        The committed frames as you see them now, with a scale bar and a clock. Stay on this tab while it is
        made.
      </p>
      <div class="actions">
        {progress.value === undefined ? (
          <Action label="Save as a video" run={record} />
        ) : (
          <>
            <progress value={progress.value} />
            <Action label="Stop" run={stop} />
          </>
        )}
      </div>
    </Section>
  );
}

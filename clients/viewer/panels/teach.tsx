import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect } from "preact/hooks";
import type { TeachingState } from "../../../protocol/control.js";
import { messageOf } from "../../../protocol/errors.js";
import { Action } from "../common/action.js";
import { counted } from "../common/text.js";
import { may } from "../state/access.js";
import { useLatest } from "../state/latest.js";
import type { Session } from "../state/session.js";
import { showError } from "../state/toast.js";
import { applyChange } from "./changes.js";
import { Corrections } from "./corrections.js";
import { PANEL_PAUSE_MS, type PanelProps, Section } from "./parts.js";
import { ChangeActions } from "./planned-change.js";

export function TeachPanel({ session }: PanelProps): JSX.Element {
  const { stream, view } = session;
  const isFlat = stream.shape !== undefined && (stream.dimensions === 2 || stream.shape[0] === 1);
  let reason: string | undefined;
  if (!may("control")) reason = "Teaching needs a token with the role “control”, on the stream's own server.";
  else if (!isFlat || view?.channels.length === 0) reason = "The network learns only from flat images.";
  if (!reason) return <Teaching session={session} />;
  return (
    <Section title="Teach the network your cells">
      <p class="quiet">{reason}</p>
    </Section>
  );
}

function Teaching({ session }: { session: Session }): JSX.Element {
  const { remote, status } = session.stream;
  const asked = useSignal(0);
  const version = useComputed(
    () => `${status.value?.revision} ${status.value?.settings_revision} ${asked.value}`,
  );
  const [state, current] =
    useLatest(
      () => (version.value ? () => Promise.all([remote.teaching(), remote.settings()]) : undefined),
      0,
    ) ?? [];
  const isLearning = typeof state?.progress === "number";
  useEffect(() => {
    const timer = isLearning ? setInterval(() => asked.value++, PANEL_PAUSE_MS) : undefined;
    return () => clearInterval(timer);
  }, [isLearning]);
  const request = (send: () => Promise<unknown>) => async (): Promise<void> => {
    session.tool.value = "select";
    await send().catch((error) => showError(`Refused: ${messageOf(error)}.`));
    asked.value++;
  };
  const [model] = state?.models ?? [];
  return (
    <>
      <Section title="Teach the network your cells">
        <p class="quiet">
          Choose two or three frames from across the movie, and correct every cell in them. Delete what is no
          cell. Whatever has no outline is learned as background. Learning takes about two minutes.
        </p>
        <div class="frames">
          {state?.corrected.length ? "Corrected:" : "No frame is corrected yet."}
          {state?.corrected.map((t) => (
            <Action
              key={t}
              label={`Frame ${t}`}
              pressed={session.view?.t === t}
              run={() => session.goTo(t)}
            />
          ))}
        </div>
        <div class="actions">
          {isLearning && <progress aria-label="Learning" value={state.progress ?? 0} />}
          {isLearning ? (
            <Action label="Stop" run={request(() => remote.stopTeaching())} />
          ) : (
            <Action label="Learn" disabled={!state?.corrected.length} run={request(() => remote.teach())} />
          )}
        </div>
        {state?.failure && <p class="warning">Learning has failed: {state.failure}.</p>}
      </Section>
      {model && !isLearning && model.id !== current?.model?.id && (
        <Result key={model.id} session={session} model={model} />
      )}
      {current?.model && (
        <Section
          title="A taught network finds the cells"
          aside={
            <Action
              label="Stop using it"
              disabled={session.hasEnded}
              run={() => applyChange(session, { model: null })}
            />
          }
        >
          {model?.id === current.model.id && <Scores model={model} />}
          <ChangeActions session={session} change={{ model: current.model.id }} previewed={false} />
        </Section>
      )}
      {may("edit") && <Corrections session={session} />}
    </>
  );
}

type Model = TeachingState["models"][number];

function Result({ session, model }: { session: Session; model: Model }): JSX.Element {
  return (
    <Section title="What it has learned">
      <Scores model={model} />
      <ChangeActions
        session={session}
        change={{ model: model.id }}
        previewed={session.tool.value === "select"}
      />
    </Section>
  );
}

function Scores({ model: { cells, frames, before, after } }: { model: Model }): JSX.Element {
  const overlap = (score: Model["before"]): string => `${Math.round(100 * score.overlap)}%`;
  return (
    <p>
      It was tested on {after.cells} of the {counted(cells, "cell")} in {counted(frames.length, "frame")},
      which it did not learn from. The standard network finds {before.found} of them, and its outlines overlap
      yours by {overlap(before)}. The taught one finds {after.found}, and overlaps by {overlap(after)}.
      Compare them on a frame that you have not corrected, too.
    </p>
  );
}

import { effect, type ReadonlySignal, useComputed } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import { shortNumber } from "../../figures/figure.js";
import { roundLength } from "../../figures/states.js";
import type { Rule } from "../../typescript/index.js";
import { Notice } from "../common/notices.js";
import { counted, lengthUnit } from "../common/text.js";
import { field } from "../state/address.js";
import { ZOOM_STEP } from "../state/camera.js";
import { keyOf } from "../state/colouring.js";
import { connection } from "../state/connection.js";
import { latest } from "../state/latest.js";
import type { Session } from "../state/session.js";
import { toast } from "../state/toast.js";
import { Painter } from "./painter.js";
import { listenToPointer } from "./pointer.js";
import { ToolBar } from "./tool-bar.js";

/** The longest scale bar, in CSS pixels. Chosen to fit beside the zoom buttons on a phone. */
const MAX_SCALE_BAR = 120;
/** The last move is looked for among this many commands, at most this often. */
const RECENT_COMMANDS = 20;
const FOLLOWED_PAUSE_MS = 1000;

/** The image, with its captions, tool bar and zoom buttons. */
export function ImagePane({
  session,
  rules,
}: {
  session: Session;
  rules: ReadonlySignal<Rule[] | undefined>;
}): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  const followed = useFollowedTracks(session, rules);
  useEffect(() => {
    const element = canvas.current as HTMLCanvasElement;
    const painter = new Painter(session, element);
    const resizing = new ResizeObserver(([{ contentRect }]) => {
      session.camera.size.value = { width: contentRect.width, height: contentRect.height };
    });
    resizing.observe(element);
    let frame = 0;
    const stopDrawing = effect(() => {
      // Reading these signals subscribes to them, so that a change to any of them causes a redraw.
      const { camera, sketch, tool, feed, lineage, preview } = session;
      const others = [camera.size, sketch, tool, lineage, feed.value, preview.view, rules, followed, toast];
      for (const watched of [...Object.values(field), ...others]) watched.value;
      frame ||= requestAnimationFrame(() => {
        frame = 0;
        painter.draw(rules.value ?? [], followed.value);
      });
    });
    const stopListening = listenToPointer(element, session, painter);
    return () => {
      resizing.disconnect();
      cancelAnimationFrame(frame);
      stopDrawing();
      stopListening();
    };
  }, [session]);

  const { camera, view } = session;
  return (
    <div class="stage" data-tool={session.tool.value} data-stale={connection.value !== "connected"}>
      <canvas ref={canvas} role="img" aria-label="The cells, with their outlines and tails" />
      {view ? <Captions session={session} /> : <Waiting session={session} />}
      <ToolBar session={session} />
      <div class="zoom">
        <button type="button" title="Zoom out (−)" onClick={() => camera.zoomBy(1 / ZOOM_STEP)}>
          −
        </button>
        <button type="button" title="Zoom in (+)" onClick={() => camera.zoomBy(ZOOM_STEP)}>
          +
        </button>
        <button type="button" title="Fit the image (0)" onClick={() => camera.fit()}>
          Fit
        </button>
      </div>
    </div>
  );
}

/** The tracks that the stage follows. After a division or a loss they are not the rule's, and the last move names them. */
function useFollowedTracks(
  session: Session,
  rules: ReadonlySignal<Rule[] | undefined>,
): ReadonlySignal<number[]> {
  const { remote, feedback } = session.stream;
  const rule = useComputed(() => rules.value?.find((one) => one.kind === "follow"));
  const moved = useMemo(() => {
    const load = async (): Promise<number[] | undefined> => {
      const { items } = await remote.query("commands", { limit: RECENT_COMMANDS });
      return items.map(({ command }) => command).find((command) => command.kind === "move")?.tracks;
    };
    return latest(() => (rule.value && feedback.value >= 0 ? load : undefined), FOLLOWED_PAUSE_MS);
  }, [session]);
  useEffect(() => moved.stop, [moved]);
  return useComputed(() => {
    if (!rule.value) return [];
    const { track } = rule.value;
    return track && session.view?.cells.track_id.includes(track) ? [track] : (moved.value.value ?? []);
  });
}

function Waiting({ session: { stream, feed } }: { session: Session }): JSX.Element {
  const status = stream.status.value;
  if (status?.t !== null)
    return <Notice title={feed.error.value ? "No picture" : "Loading…"}>{feed.error.value?.message}</Notice>;
  if (status.state === "ended") return <Notice title="The stream ended without a frame" />;
  return <Notice title={status.received ? "Tracking the first frame…" : "Waiting for the first frame"} />;
}

function Captions({
  session: { view, camera, stream, coarseness, preview },
}: {
  session: Session;
}): JSX.Element {
  const perPixel = (stream.scale?.at(-1) ?? 1) / camera.placement.zoomX;
  const length = roundLength(MAX_SCALE_BAR * perPixel);
  const key = keyOf(preview.view.value ?? view);
  const plane = field.z.value === undefined ? "all planes" : `plane ${field.z.value}`;
  return (
    <>
      <div class="caption">
        <span
          class={view?.committed ? "key" : "key dashed"}
          title={view?.committed ? "Final" : "May still change"}
        />
        {[
          preview.view.value
            ? `Preview with ${counted(preview.view.value.count, "cell")}`
            : view?.committed
              ? "Final"
              : "Provisional",
          stream.dimensions === 3 && plane,
          coarseness.value > 1 && "less detail for a slow link",
        ]
          .filter(Boolean)
          .join(" · ")}
      </div>
      {key && (
        <div class="colour-key">
          {key.title}
          {key.entries.map(({ label, colour }) => (
            <div key={colour}>
              <span class="swatch" style={{ background: colour }} />
              {label}
            </div>
          ))}
        </div>
      )}
      <div class="scale-bar" style={{ width: `${length / perPixel}px` }}>
        {shortNumber(length)} {lengthUnit(stream)}
      </div>
    </>
  );
}

import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { Charts } from "../../../protocol/view.js";
import { shortNumber } from "../../figures/figure.js";
import { Health, LastFrame } from "../common/badges.js";
import { counted } from "../common/text.js";
import { SmallPicture } from "../image/small-picture.js";
import { linkTo } from "../state/address.js";
import type { StreamInfo } from "../state/connection.js";
import { useLatest } from "../state/latest.js";

/** In pixels, chosen to suit the tiles in overview.css. */
const THUMBNAIL_SIDE = 280;
const TREND = { width: 100, height: 20 };
/** The times between two loads. Chosen so that a page of many streams adds little load to the server. */
const THUMBNAIL_PAUSE_MS = 2000;
const TREND_PAUSE_MS = 10_000;

/** A stream on the overview. Its picture and its trend are loaded only while it is on the screen. */
export function Tile({ stream }: { stream: StreamInfo }): JSX.Element {
  const { remote, shape } = stream;
  const element = useRef<HTMLAnchorElement>(null);
  const onScreen = useSignal(false);
  useEffect(() => {
    const watcher = new IntersectionObserver((entries) => {
      onScreen.value = entries[entries.length - 1].isIntersecting;
    });
    watcher.observe(element.current as HTMLAnchorElement);
    return () => watcher.disconnect();
  }, []);
  const version = useComputed(() => {
    const { t = null, revision, state } = stream.status.value ?? {};
    return onScreen.value && t !== null ? `${t} ${revision} ${state === "ended"}` : undefined;
  });
  const step = Math.ceil(Math.max(...(shape?.slice(-2) ?? [1])) / THUMBNAIL_SIDE);
  const view = useLatest(() => (version.value ? () => remote.view({ step }) : undefined), THUMBNAIL_PAUSE_MS);
  const charts = useLatest(
    () => (version.value ? () => remote.charts(undefined, { paths: false }) : undefined),
    TREND_PAUSE_MS,
  );
  const status = stream.status.value;
  return (
    <a class="tile" ref={element} href={linkTo(stream.stream)}>
      <SmallPicture view={view} side={THUMBNAIL_SIDE} aspect={aspectOf(stream)} fitPoints={!shape} />
      <strong>{stream.stream}</strong>
      <Health status={status} />
      {onScreen.value && <LastFrame status={status} />}
      <span class="facts">
        {status &&
          (status.t === null ? "No frame yet" : `${counted(status.cells, "cell")} · frame ${status.t}`)}
        {charts && status && <Trend counts={charts.counts} newest={status.cells} />}
      </span>
    </a>
  );
}

function aspectOf({ scale = [1, 1] }: StreamInfo): number {
  return scale[scale.length - 2] / scale[scale.length - 1];
}

function Trend({ counts, newest }: { counts: Charts["counts"]; newest: number }): JSX.Element | null {
  const values = [...counts.map(({ cells }) => cells), newest];
  if (values.length < 2) return null;
  const { width, height } = TREND;
  const most = Math.max(...values, 1);
  const points = values.map(
    (cells, index) => `${(width * index) / (values.length - 1)},${height * (1 - cells / most)}`,
  );
  return (
    <svg
      class="trend"
      viewBox={`0 0 ${width} ${height}`}
      role="img"
      aria-label="The number of cells over time"
    >
      <title>{`From ${shortNumber(values[0])} to ${counted(newest, "cell")}`}</title>
      <polyline points={points.join(" ")} />
    </svg>
  );
}

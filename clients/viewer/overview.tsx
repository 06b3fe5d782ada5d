import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { View } from "../../protocol/view.js";
import { Notice } from "./common/notices.js";
import { counted } from "./common/text.js";
import { Health } from "./header.js";
import { ViewRasters } from "./image/layers.js";
import { pixelOf, TRACK_COLOURS } from "./image/palette.js";
import { SERVER } from "./state/access.js";
import { linkTo } from "./state/address.js";
import { connection, type StreamInfo, streams } from "./state/connection.js";
import { useLatest } from "./state/latest.js";

// These sizes, in pixels, are chosen to suit the cards in overview.css.
const THUMBNAIL_SIDE = 280;
const THUMBNAIL_MARGIN = 10;
const DOT_SIDE = 3;
/**
 * The time between two loads of a thumbnail. Chosen so that a page of many streams adds little load to the
 * server.
 */
const THUMBNAIL_PAUSE_MS = 2000;
/** Prevents a division by zero when all points coincide. */
const MIN_EXTENT = 1e-9;

export function Overview(): JSX.Element {
  const all = [...streams.value.values()].sort((a, b) =>
    a.stream.localeCompare(b.stream, undefined, { numeric: true }),
  );
  if (all.length === 0 && connection.value !== "connected") return <Notice title="Connecting…" />;
  if (all.length === 0) {
    return (
      <Notice title="No streams yet">
        A stream shows here as soon as a microscope opens it. To send a movie from disk:
        <pre>npx cellwire send --url {SERVER.replace(/^http/, "ws")} --stream well-1 --image frames/</pre>
      </Notice>
    );
  }
  return (
    <main class="overview">
      {all.map((stream) => (
        <StreamCard key={`${stream.epoch} ${stream.stream}`} stream={stream} />
      ))}
    </main>
  );
}

function StreamCard({ stream }: { stream: StreamInfo }): JSX.Element {
  const status = stream.status.value;
  return (
    <a class="tile" href={linkTo(stream.stream)}>
      <Thumbnail stream={stream} />
      <strong>{stream.stream}</strong>
      <Health status={status} />
      <span class="facts">
        {status &&
          (status.t === null ? "No frame yet" : `${counted(status.cells, "cell")} · frame ${status.t}`)}
      </span>
    </a>
  );
}

/** A stream's newest frame. It is loaded only while it is on the screen. */
function Thumbnail({ stream }: { stream: StreamInfo }): JSX.Element {
  const canvas = useRef<HTMLCanvasElement>(null);
  const onScreen = useSignal(false);
  const t = useComputed(() => stream.status.value?.t ?? null);
  const view = useLatest(() => {
    if (!onScreen.value || t.value === null) return undefined;
    const step = Math.ceil(Math.max(...(stream.shape?.slice(-2) ?? [1])) / THUMBNAIL_SIDE);
    return async () => {
      const image = await stream.remote.view({ step, cells: false });
      return image.channels.length ? image : stream.remote.view({ step });
    };
  }, THUMBNAIL_PAUSE_MS);
  useEffect(() => {
    const watcher = new IntersectionObserver((entries) => {
      onScreen.value = entries[entries.length - 1].isIntersecting;
    });
    watcher.observe(canvas.current as HTMLCanvasElement);
    return () => watcher.disconnect();
  }, []);
  useEffect(() => view && drawThumbnail(canvas.current as HTMLCanvasElement, view), [view]);
  return <canvas ref={canvas} />;
}

function drawThumbnail(canvas: HTMLCanvasElement, view: View): undefined {
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  const { cells, columns, rows } = view;
  const colourOf = (row: number): string => TRACK_COLOURS[cells.track_id[row] % TRACK_COLOURS.length];
  if (view.channels.length || view.runs.length) {
    const layers = new ViewRasters();
    layers.update(view);
    const cellColours = cells.track_id.map((_, row) => pixelOf(colourOf(row)));
    const pixels = layers.colours.map((colour, at) => cellColours[layers.labels[at] - 1] ?? colour);
    canvas.width = columns;
    canvas.height = rows;
    context.putImageData(new ImageData(new Uint8ClampedArray(pixels.buffer), columns), 0, 0);
    return;
  }
  // A stream of points has no image, so its points are drawn as dots and scaled to fit.
  canvas.width = THUMBNAIL_SIDE;
  canvas.height = THUMBNAIL_SIDE;
  const top = cells.y.reduce((a, b) => Math.min(a, b), Infinity);
  const left = cells.x.reduce((a, b) => Math.min(a, b), Infinity);
  const extent = cells.y.reduce((far, y, row) => Math.max(far, y - top, cells.x[row] - left), MIN_EXTENT);
  const zoom = (THUMBNAIL_SIDE - 2 * THUMBNAIL_MARGIN - DOT_SIDE) / extent;
  for (const [row, y] of cells.y.entries()) {
    context.fillStyle = colourOf(row);
    context.fillRect(
      THUMBNAIL_MARGIN + zoom * (cells.x[row] - left),
      THUMBNAIL_MARGIN + zoom * (y - top),
      DOT_SIDE,
      DOT_SIDE,
    );
  }
}

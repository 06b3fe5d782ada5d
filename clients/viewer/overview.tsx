import { useComputed, useSignal } from "@preact/signals";
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { View } from "../../protocol/view.js";
import { Health } from "./header.js";
import { Layers } from "./image/layers.js";
import { pixelOf, TRACK_COLOURS } from "./image/palette.js";
import { Notice } from "./notices.js";
import { SERVER } from "./state/access.js";
import { linkTo } from "./state/address.js";
import { connection, type StreamInfo, streams } from "./state/connection.js";
import { useLatest } from "./state/latest.js";
import { counted } from "./words.js";

const THUMBNAIL_SIDE = 280;
const THUMBNAIL_PAUSE_MS = 2000;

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
        <Tile key={`${stream.epoch} ${stream.stream}`} stream={stream} />
      ))}
    </main>
  );
}

function Tile({ stream }: { stream: StreamInfo }): JSX.Element {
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

/** Loads only while it is on the screen. */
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
    const layers = new Layers();
    layers.update(view);
    const inks = cells.track_id.map((_, row) => pixelOf(colourOf(row)));
    const pixels = layers.colours.map((colour, at) => inks[layers.labels[at] - 1] ?? colour);
    [canvas.width, canvas.height] = [columns, rows];
    context.putImageData(new ImageData(new Uint8ClampedArray(pixels.buffer), columns), 0, 0);
    return;
  }
  [canvas.width, canvas.height] = [THUMBNAIL_SIDE, THUMBNAIL_SIDE];
  const [top, left] = [cells.y, cells.x].map((values) => values.reduce((a, b) => Math.min(a, b), Infinity));
  const zoom =
    (THUMBNAIL_SIDE - 23) /
    cells.y.reduce((far, y, row) => Math.max(far, y - top, cells.x[row] - left), 1e-9);
  for (const [row, y] of cells.y.entries()) {
    context.fillStyle = colourOf(row);
    context.fillRect(10 + zoom * (cells.x[row] - left), 10 + zoom * (y - top), 3, 3);
  }
}

import {
  BufferTarget,
  CanvasSource,
  getFirstEncodableVideoCodec,
  Mp4OutputFormat,
  Output,
  QUALITY_VERY_HIGH,
  WebMOutputFormat,
} from "mediabunny";
import { MAX_TAIL_FRAMES, type View } from "../../../protocol/view.js";
import { shortNumber } from "../../figures/figure.js";
import { roundLength } from "../../figures/states.js";
import { lengthUnit } from "../common/text.js";
import { field } from "../state/address.js";
import type { Placement } from "../state/camera.js";
import { coloursOf, keyOf } from "../state/colouring.js";
import { pixelOf } from "../state/palette.js";
import { DEFAULT_SPEED, DEFAULT_TAIL_FRAMES, type Session } from "../state/session.js";
import { limitsIn, ViewRasters } from "./layers.js";
import { drawDivisions, drawPoints, drawTails } from "./marks.js";
import { drawRaster } from "./raster.js";

/** The video's longer side, in pixels. Chosen to be sharp on a slide. */
const LONG_SIDE = 1280;
/** The marks are drawn as on a screen with this many pixels for each CSS pixel, so that they show from afar. */
const MARK_SCALE = 1.5;
const CAPTION = {
  font: "600 20px Arial, Helvetica, sans-serif",
  keyFont: "14px Arial, Helvetica, sans-serif",
  margin: 16,
  row: 19,
  rim: 4,
  bar: 5,
};
/** The scale bar is at most this share of the width. */
const MAX_BAR_SHARE = 0.2;

/**
 * Records the committed frames as they are shown now: the same part of the image, contrast, colours and tails. It
 * returns nothing if `isStopped` has become true.
 */
export async function recordVideo(
  session: Session,
  onProgress: (share: number) => void,
  isStopped: () => boolean,
): Promise<{ bytes: ArrayBuffer; extension: string } | undefined> {
  const { stream, view: shown, camera } = session;
  const last = shown?.times.committed;
  if (!shown || typeof last !== "number") throw new Error("no frame is committed yet");
  if (!("VideoEncoder" in globalThis))
    throw new Error(
      "this browser does not encode video here; open the viewer in a current browser, on localhost or over HTTPS",
    );
  const { top, left, height, width } = camera.visiblePart();
  const aspect = camera.placement.zoomY / camera.placement.zoomX;
  const zoomX = LONG_SIDE / Math.max(width, aspect * height);
  const placement = { zoomX, zoomY: aspect * zoomX, top: -top * aspect * zoomX, left: -left * zoomX };
  // Video codecs need even sides.
  const size = {
    width: 2 * Math.ceil((width * zoomX) / 2),
    height: 2 * Math.ceil((height * placement.zoomY) / 2),
  };
  const codec = await getFirstEncodableVideoCodec(["avc", "vp9", "vp8"], size);
  if (!codec) throw new Error("this browser has no encoder for H.264, VP9 or VP8");

  const canvas = Object.assign(document.createElement("canvas"), size);
  const format = codec === "avc" ? new Mp4OutputFormat({ fastStart: "in-memory" }) : new WebMOutputFormat();
  const output = new Output({ format, target: new BufferTarget() });
  const source = new CanvasSource(canvas, { codec, bitrate: QUALITY_VERY_HIGH });
  const frameRate = field.speed.value ?? DEFAULT_SPEED;
  output.addVideoTrack(source, { frameRate });
  const given = limitsIn(field.limits.value);
  const asked = {
    ...camera.window(),
    step: Math.max(1, Math.floor(1 / zoomX)),
    z: field.z.value,
    tail: Math.min(MAX_TAIL_FRAMES, field.tail.value ?? DEFAULT_TAIL_FRAMES),
    // One contrast for all frames, since automatic contrast would flicker.
    limits: shown.channels
      .map(({ low, high }, channel) => (given[channel] ?? [low, high]).join(","))
      .join(";"),
  };
  const colour = session.colourer.plan();
  const layers = new ViewRasters();
  let start: View | undefined;
  await output.start();
  try {
    for (let t: number | null = shown.times.first, index = 0; t !== null && t <= last; index++) {
      if (isStopped()) return undefined;
      const view: View = await stream.remote.view({ ...asked, t });
      await colour(view);
      start ??= view;
      drawFrame(canvas, view, layers, placement);
      drawCaptions(canvas, view, start, (stream.scale?.at(-1) ?? 1) / zoomX, lengthUnit(stream));
      await source.add(index / frameRate, 1 / frameRate);
      onProgress((t - start.t + 1) / (last - start.t + 1));
      t = view.times.next;
    }
    await output.finalize();
  } finally {
    if (output.state !== "finalized") await output.cancel();
  }
  return { bytes: output.target.buffer as ArrayBuffer, extension: format.fileExtension };
}

function drawFrame(canvas: HTMLCanvasElement, view: View, layers: ViewRasters, placement: Placement): void {
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  const image = new ImageData(canvas.width, canvas.height);
  const isOutlined = field.outlines.value !== "off";
  const outline = Uint32Array.from([
    0,
    ...coloursOf(view).map((colour) => (isOutlined ? pixelOf(colour) : 0)),
  ]);
  const tint = view.channels.length && !keyOf(view) ? new Uint32Array(outline.length) : outline;
  layers.update(view);
  drawRaster(image, view, layers, placement, { outline, tint, dashed: false, thickness: 2 });
  context.putImageData(image, 0, 0);
  // What lies outside the image is transparent, and a video would show that in any colour.
  context.resetTransform();
  context.globalCompositeOperation = "destination-over";
  context.fillStyle = "#000";
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.globalCompositeOperation = "source-over";

  context.scale(MARK_SCALE, MARK_SCALE);
  const scaled = Object.fromEntries(
    Object.entries(placement).map(([name, value]) => [name, value / MARK_SCALE]),
  ) as unknown as Placement;
  drawTails(context, view, scaled);
  if (!isOutlined) return;
  drawPoints(context, view, layers.outlined, scaled);
  drawDivisions(context, view, scaled);
}

/** Draws the clock, the scale bar and the key to the colours. `perPixel` is the length of a pixel of the video. */
function drawCaptions(
  canvas: HTMLCanvasElement,
  view: View,
  start: View,
  perPixel: number,
  unit: string,
): void {
  const context = canvas.getContext("2d") as CanvasRenderingContext2D;
  const { font, keyFont, margin, row, rim, bar } = CAPTION;
  const [right, bottom] = [canvas.width, canvas.height].map((side) => side / MARK_SCALE - margin);
  const write = (text: string, x: number, y: number, colour = "#fff"): void => {
    context.strokeText(text, x, y);
    context.fillStyle = colour;
    context.fillText(text, x, y);
  };
  Object.assign(context, {
    font,
    lineWidth: rim,
    lineJoin: "round",
    strokeStyle: "#000",
    textAlign: "left",
    textBaseline: "top",
  });
  write(clockOf(view, start), margin, margin);

  const length = roundLength(MAX_BAR_SHARE * canvas.width * perPixel);
  const width = length / perPixel / MARK_SCALE;
  context.strokeRect(right - width, bottom - bar, width, bar);
  context.fillRect(right - width, bottom - bar, width, bar);
  Object.assign(context, { textAlign: "center", textBaseline: "bottom" });
  write(`${shortNumber(length)} ${unit}`, right - width / 2, bottom - 2 * bar);

  const key = keyOf(view);
  if (!key) return;
  Object.assign(context, { font: keyFont, textAlign: "right", textBaseline: "top" });
  write(key.title, right, margin);
  for (const [at, { label, colour }] of key.entries.entries()) {
    write(label, right - row, margin + row * (at + 1));
    write("●", right, margin + row * (at + 1), colour);
  }
}

/** The time since the first frame, or the frame's number where there are no times. */
function clockOf({ t, time }: View, start: View): string {
  if (time === undefined || start.time === undefined) return `frame ${t}`;
  const seconds = Math.round(time - start.time);
  const [minutes, rest] = [Math.floor(seconds / 60) % 60, seconds % 60].map((part) =>
    String(part).padStart(2, "0"),
  );
  return `${Math.floor(seconds / 3600)} h ${minutes} min ${rest} s`;
}

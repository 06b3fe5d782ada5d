import { field } from "./address.js";

/**
 * Okabe and Ito's colours, which stay distinct with every common kind of colour blindness. Their blue is
 * lightened for a dark background.
 */
const TRACK_COLOURS = ["#56b4e9", "#e69f00", "#00b386", "#f0e442", "#6f8dff", "#e8701a", "#cc79a7"];

const CHANNEL_COLOURS = ["#00ff66", "#ff33ff", "#3399ff", "#ffdd00", "#ffffff"];

export function colourOf({ track_id, lineage_id }: { track_id: number; lineage_id: number }): string {
  return TRACK_COLOURS[(field.colour.value === "lineage" ? lineage_id : track_id) % TRACK_COLOURS.length];
}

/** A single channel is shown in grey. With several, the first two are green and magenta. */
export function channelColour(channel: number, count: number): string {
  return count === 1 ? "#ffffff" : CHANNEL_COLOURS[channel % CHANNEL_COLOURS.length];
}

/** Converts `#rrggbb` to a little-endian RGBA pixel, with its brightness multiplied by `share`. */
export function pixelOf(colour: string, share = 1): number {
  const [red, green, blue] = [1, 3, 5].map((at) =>
    Math.round(share * Number.parseInt(colour.slice(at, at + 2), 16)),
  );
  return (0xff000000 | (blue << 16) | (green << 8) | red) >>> 0;
}

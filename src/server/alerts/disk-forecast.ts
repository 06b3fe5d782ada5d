import { formatDuration } from "../../../protocol/duration.js";

// The numbers below were chosen by hand.

/** The disk is filling when less room than this is left, or when the room will last for less than this. */
const MIN_ROOM_BYTES = 2 ** 30;
const MIN_LASTING_SECONDS = 2 * 3600;
/** The rate is taken over this long, so that one large file does not look like a trend. */
const TREND_SECONDS = 600;
/** The alert ends only when the room is this many times the limit, so that it does not flicker. */
const RECOVERY_FACTOR = 1.5;

/** Says when the room on a disk is running out. */
export class DiskForecast {
  readonly #samples: { seconds: number; room: number }[] = [];
  #isFilling = false;

  /** `room` is the bytes that may still be written, at a time in seconds. Returns the problem, if there is one. */
  update(room: number, seconds: number): string | undefined {
    const samples = this.#samples;
    samples.push({ seconds, room });
    while (samples.length > 1 && seconds - samples[1].seconds >= TREND_SECONDS) samples.shift();
    const [first, middle] = [samples[0], samples[samples.length >> 1]];
    // The room must have shrunk in both halves of the time, and the slower half counts.
    const rate = Math.min(first.room - middle.room, middle.room - room) / ((seconds - first.seconds) / 2);
    const lasts = seconds - first.seconds >= TREND_SECONDS && rate > 0 ? room / rate : Infinity;
    const margin = this.#isFilling ? RECOVERY_FACTOR : 1;
    this.#isFilling = room < margin * MIN_ROOM_BYTES || lasts < margin * MIN_LASTING_SECONDS;
    if (!this.#isFilling) return undefined;
    const left = `The server's disk has room for ${(Math.max(0, room) / 2 ** 30).toFixed(1)} GiB more`;
    const forecast =
      lasts > 0 && lasts < Infinity ? `, which will last for about ${formatDuration(lasts)}` : "";
    return `${left}${forecast}. Free some space, or set \`keep_frames_hours\`.`;
  }
}

import { batch, computed, effect, type ReadonlySignal, signal } from "@preact/signals";
import { type Charts, MAX_TAIL_FRAMES, type View, type ViewParameters } from "../../../protocol/view.js";
import { field } from "./address.js";
import { Camera } from "./camera.js";
import { Colourer } from "./colouring.js";
import type { StreamInfo } from "./connection.js";
import { type Latest, latest } from "./latest.js";
import { Preview } from "./preview.js";

export type Tool = "select" | "link" | "swap" | "merge" | "split" | "outline" | "paint" | "erase" | "region";
type Way = "previous" | "next";
export type Selected = NonNullable<View["selected"]> & { t: number };

// The values below are choices about how the viewer looks and feels.
/** How many frames a tail goes back by default. */
export const DEFAULT_TAIL_FRAMES = 10;
/** The brush's first radius, in pixels of the image. */
const DEFAULT_BRUSH_RADIUS = 3;
/** The frames per second in playback. */
export const DEFAULT_SPEED = 10;
/** The shortest time between two loads of the counts, whose query reads the whole movie. */
const COUNTS_PAUSE_MS = 2000;
/** After an image that took longer than this to load, the next is requested at half the resolution. */
const SLOW_MS = 700;
/** After an image that loaded faster than this, the next is requested at twice the resolution. */
const QUICK_MS = 150;
const MAX_COARSENESS = 8;
/** When nothing has been requested for this long, a coarse image is loaded again at full resolution. */
const SHARPEN_MS = 1500;
/** This many presses of an arrow key wait for a frame that is loading. A key that is held must not run far ahead. */
const MAX_WAITING_STEPS = 5;

/** A ball's radius cubed, divided by its volume. This is 3 / 4π, rounded. */
const CUBED_RADIUS_PER_VOLUME = 0.24;

/** The session of the stream that is on show. */
export const openSession = signal<Session>();

/** One stream as this page shows it. */
export class Session {
  readonly stream: StreamInfo;
  readonly camera: Camera;
  readonly feed: Latest<View>;
  readonly preview: Preview;
  readonly colourer: Colourer;
  /** The numbers of cells and divisions over the whole movie. */
  readonly counts: Latest<Charts["counts"]>;
  /** Whether a split or a merge applies along the track, and not only to the frame on show. */
  readonly alongTrack = signal(false);
  readonly playing = signal(false);
  readonly tool = signal<Tool>("select");
  /** The cell that a link, a swap or a merge starts from. */
  readonly origin = signal<Selected>();
  /** The selected track's lineage, also in frames that lack the track. */
  readonly lineage = signal<number>();
  /** The brush's radius, in pixels of the image. */
  readonly brush = signal(DEFAULT_BRUSH_RADIUS);
  /** The stroke or region that is being drawn, as `[y, x]`. */
  readonly sketch = signal<[number, number][]>([]);
  /** How many times coarser than the screen the images are requested, to suit the connection's speed. */
  readonly coarseness = signal(1);
  /** Changes when more is committed, or what was committed changes. */
  readonly version: ReadonlySignal<string>;
  readonly selected: ReadonlySignal<Selected | undefined>;
  readonly #sharpening = signal(0);
  readonly #stops: (() => void)[];
  #sharpenTimer?: ReturnType<typeof setTimeout>;
  #sharpened = 0;
  #live?: number;
  /** The frame that the last step leads to, and the steps that wait for it to load. */
  #stepping?: { t: number; waiting: Way[] };

  constructor(stream: StreamInfo) {
    const { status } = stream;
    this.stream = stream;
    this.camera = new Camera(stream);
    this.colourer = new Colourer(stream);
    this.version = computed(() => `${status.value?.committed} ${status.value?.revision}`);
    // This changes whenever the view must be loaded again. For a committed frame, that is only after an edit.
    // The count and the solver's cost show when the newest frame has been tracked again with other settings.
    const reloadKey = computed(() => {
      const settled = this.view?.committed && field.t.value !== undefined;
      return `${status.value?.revision} ${settled ? "" : `${status.value?.t} ${status.value?.cells} ${status.value?.solver?.cost} ${this.version.value}`}`;
    });
    const feed = signal<Latest<View>>();
    this.#view = computed(() => feed.value?.value.value);
    this.feed = latest(() => (reloadKey.value && status.peek()?.t !== null ? this.#request() : undefined));
    feed.value = this.feed;
    this.selected = computed(() => {
      const { view } = this;
      return view?.selected && view.selected.track_id === field.track.value
        ? { ...view.selected, t: view.t }
        : undefined;
    });
    this.preview = new Preview(stream, this.#view);
    const loadCounts = async (): Promise<Charts["counts"]> =>
      (await stream.remote.charts(undefined, { paths: false })).counts;
    this.counts = latest(() => (this.version.value ? loadCounts : undefined), COUNTS_PAUSE_MS);
    this.#stops = [
      this.feed.stop,
      this.counts.stop,
      () => this.preview.stop(),
      effect(() => this.#scheduleNextFrame()),
      effect(() => this.#takeWaitingSteps()),
      effect(() => this.camera.learnExtent(this.view)),
    ];
  }

  readonly #view: ReadonlySignal<View | undefined>;

  get view(): View | undefined {
    return this.#view?.value;
  }

  get hasEnded(): boolean {
    return this.stream.status.value?.state === "ended";
  }

  /** Shows frame `t`, or the live view if `t` is undefined. */
  goTo(t: number | undefined): void {
    this.#stepping = undefined;
    batch(() => {
      field.t.value = t;
      this.playing.value = false;
    });
  }

  step(way: Way): void {
    const stepping = this.#stepping;
    // Only a frame that has loaded says which are beside it.
    const isLoading = stepping && stepping.t === field.t.value && stepping.t !== this.view?.t;
    if (!isLoading) this.#takeSteps([way]);
    else if (stepping.waiting.length < MAX_WAITING_STEPS) stepping.waiting.push(way);
  }

  togglePlay(): void {
    const { view } = this;
    if (!view) return;
    if (this.playing.value || (field.t.value === undefined && this.stream.status.value?.state === "live"))
      this.goTo(view.t);
    else {
      field.t.value = view.times.next ?? view.times.first;
      this.playing.value = true;
    }
  }

  /** Shows a cell, and brings it into view. */
  reveal(
    cell: { t: number; track_id: number; z?: number; y: number; x: number; area: number },
    close = false,
  ): void {
    batch(() => {
      this.goTo(cell.t);
      field.track.value = cell.track_id;
      if (field.z.value !== undefined) field.z.value = Math.max(0, Math.round(cell.z ?? 0));
      this.camera.reveal(cell, close ? this.radiusOf(cell) : 0);
    });
  }

  /** The radius of a disc or ball of the cell's size, in pixels along x. It is 0 for a point. */
  radiusOf({ area = 0 }: { area?: number }): number {
    const { dimensions, scale = [1, 1, 1] } = this.stream;
    return dimensions === 2
      ? Math.sqrt(area / Math.PI)
      : Math.cbrt((CUBED_RADIUS_PER_VOLUME * area * scale[0]) / scale[2]);
  }

  stop(): void {
    clearTimeout(this.#sharpenTimer);
    for (const stop of this.#stops) stop();
  }

  #takeSteps([way, ...waiting]: Way[]): void {
    const t = this.view?.times[way] ?? this.view?.t;
    if (t === undefined) return;
    this.goTo(t);
    this.#stepping = { t, waiting };
    this.#takeWaitingSteps();
  }

  #takeWaitingSteps(): void {
    const { view } = this;
    const stepping = this.#stepping;
    if (stepping?.waiting.length && stepping.t === view?.t) this.#takeSteps(stepping.waiting);
  }

  #request(): (() => Promise<View>) | undefined {
    const window = this.camera.window();
    const sharpening = this.#sharpening.value;
    const asked: ViewParameters = {
      t: field.t.value,
      z: field.z.value,
      track: field.track.value,
      limits: field.limits.value,
      tail: Math.min(MAX_TAIL_FRAMES, field.tail.value ?? DEFAULT_TAIL_FRAMES),
    };
    const colour = this.colourer.plan();
    if (!window) return undefined;
    return async () => {
      clearTimeout(this.#sharpenTimer);
      const coarseness = sharpening > this.#sharpened ? 1 : this.coarseness.peek();
      this.#sharpened = sharpening;
      const began = performance.now();
      const view = await this.stream.remote.view({ ...asked, ...window, step: window.step * coarseness });
      const took = performance.now() - began;
      await colour(view);
      if (coarseness === this.coarseness.peek()) {
        if (took > SLOW_MS) this.coarseness.value = Math.min(MAX_COARSENESS, 2 * coarseness);
        else if (took < QUICK_MS) this.coarseness.value = Math.max(1, coarseness / 2);
      }
      if (coarseness > 1) this.#sharpenTimer = setTimeout(() => this.#sharpening.value++, SHARPEN_MS);
      if (asked.t !== undefined) return view;
      // A restarted server tracks its open frames again. The live view should not jump back in time
      // meanwhile.
      if (view.t < (this.#live ?? -1)) return this.#view.peek() ?? view;
      this.#live = view.t;
      return view;
    };
  }

  /** Playback asks for the next frame once this one is shown, and ends by going live. */
  #scheduleNextFrame(): (() => void) | undefined {
    const { view } = this;
    if (!this.playing.value || !view || view.t !== field.t.value) return undefined;
    const timer = setTimeout(
      () => {
        if (view.times.next === null) this.goTo(undefined);
        else field.t.value = view.times.next;
      },
      1000 / (field.speed.peek() ?? DEFAULT_SPEED),
    );
    return () => clearTimeout(timer);
  }
}

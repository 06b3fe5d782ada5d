import { areaOf, type Grid, gridOf, type Vector } from "../../core/grid.js";
import { type ErrorRates, SegmentationErrors } from "../errors/errors.js";
import { Colony } from "../organisms/colony.js";
import { Crawlers } from "../organisms/crawlers.js";
import { Embryo } from "../organisms/embryo.js";
import { Epithelium } from "../organisms/epithelium.js";
import { MotherMachine } from "../organisms/mother-machine.js";
import { Nuclei } from "../organisms/nuclei.js";
import { type Body, Lineage, moved, type Organism, type Setup } from "../organisms/organism.js";
import { Yeast } from "../organisms/yeast.js";
import { Random } from "../random.js";
import type { SampleCell, SampleFrame } from "../sample-frame.js";
import { randomDirection, Variation } from "../variation.js";
import { drawFluorescence } from "./fluorescence.js";
import { type Mask, MaskPainter } from "./masks.js";

export type { SampleCell, SampleFrame };

export const SAMPLE_NAMES = [
  "colony",
  "mother-machine",
  "yeast",
  "epithelium",
  "embryo",
  "crawlers",
  "nuclei",
] as const;
export type SampleName = (typeof SAMPLE_NAMES)[number];

const ORGANISMS: Record<SampleName, new (setup: Setup) => Organism> = {
  colony: Colony,
  "mother-machine": MotherMachine,
  yeast: Yeast,
  epithelium: Epithelium,
  embryo: Embryo,
  crawlers: Crawlers,
  nuclei: Nuclei,
};

/** The drift swings back and forth with this period in frames, so that the sample stays in view. */
const DRIFT_PERIOD = 150;

/** In radii: how far a bump may leave the stage from its place. */
const MAX_BUMP = 2;

export interface SampleOptions {
  seed: number;
  /** Draws every parameter from a wide range, for training. Such a movie is meant to last 30 to 60 frames. */
  varied?: boolean;
  /** Multiplies the time between frames. Default: 1 */
  interval?: number;
  errors?: Partial<ErrorRates>;
}

/** A simulated organism whose true lineage is known. The same options and calls give the same frames. */
export class Sample {
  readonly shape: number[];
  readonly scale: number[];
  /** The parent of every track so far that has one, also of tracks that no frame has shown. */
  readonly parents = new Map<number, number>();
  readonly #lineage = new Lineage();
  readonly #organism: Organism;
  readonly #grid: Grid;
  readonly #painter: MaskPainter;
  readonly #errors?: SegmentationErrors;
  readonly #interval: number;
  /** The sample's largest distance from its first place, and the stage's error in each frame. */
  readonly #drift: Vector;
  readonly #jitter: number;
  /** The chance that the stage is bumped in a frame, and where the bumps have left it. */
  readonly #bumps: number;
  #bumped: Vector = [0, 0, 0];
  readonly #viewRandom: Random;
  readonly #imageRandom: Random;
  #t = 0;

  constructor(name: SampleName, { seed, varied = false, interval = 1, errors }: SampleOptions) {
    if (!SAMPLE_NAMES.includes(name)) throw new RangeError(`there is no sample called "${name}"`);
    if (!(interval > 0 && interval < Infinity))
      throw new RangeError("the interval must be a positive number");
    // Each job has its own generator, so that asking for an image or for labels does not change the cells.
    const seeds = new Random(seed * SAMPLE_NAMES.length + SAMPLE_NAMES.indexOf(name));
    const nextRandom = (): Random => new Random(seeds.uniform(0, 2 ** 32));
    const vary = new Variation(varied, nextRandom());
    const organism = new ORGANISMS[name]({ random: nextRandom(), vary, lineage: this.#lineage });
    this.shape = organism.shape;
    this.scale = organism.scale;
    this.#organism = organism;
    this.#interval = interval;
    this.#grid = gridOf({ shape: this.shape, scale: this.scale, dimensions: this.shape.length as 2 | 3 });
    // Many segmentations leave out the small masks at the border, or all of them. The shares were chosen by hand.
    const clearsBorder = vary.chance(false, name === "epithelium" ? 0.5 : 0.25) && name !== "embryo";
    const minBorderArea = areaOf(this.#grid, organism.radius) * vary.sometimes(0, 0.7, 0.05, 0.4);
    this.#painter = new MaskPainter(
      this.#grid,
      organism.style,
      clearsBorder ? Infinity : minBorderArea,
      nextRandom(),
    );
    this.#viewRandom = nextRandom();
    this.#imageRandom = nextRandom();
    this.#errors = errors && new SegmentationErrors(errors, nextRandom(), this.scale);
    // These ranges, in radii, were chosen by hand. The drift stays within the margin that organisms fill.
    const drift = organism.radius * vary.sometimes(0, 0.5, 0.5, 2);
    this.#drift = moved([0, 0, 0], randomDirection(this.#viewRandom, 2), drift);
    this.#jitter = organism.radius * vary.sometimes(0, 0.4, 0.02, 0.25);
    this.#bumps = vary.sometimes(0, 0.2, 0.03, 0.15);
  }

  /** Takes the next frame. A cell's position is its mask's centre, or its true centre where no labels are asked for. */
  acquire({ image = false, labels = true }: { image?: boolean; labels?: boolean } = {}): SampleFrame {
    const { births } = this.#lineage;
    for (const [track, parent] of births) if (parent > 0) this.parents.set(track, parent);
    births.clear();

    const bodies = this.#bodiesInField();
    const numbers = this.#shuffledLabels(bodies.length);
    const frame: SampleFrame = { t: this.#t, cells: [] };
    let masks = labels ? [] : this.#centres(bodies, numbers);
    if (labels || image) {
      const painted = this.#painter.paint(bodies, numbers);
      if (labels) {
        frame.labels = { data: painted.data, shape: this.shape };
        masks = painted.masks;
      }
      if (image) {
        const data = drawFluorescence(this.#grid, painted.data, painted.masks, this.#imageRandom);
        frame.image = { data, shape: this.shape };
      }
    }
    frame.cells = masks.map((mask) => this.#cellOf(mask)).sort((a, b) => a.label - b.label);

    // The organism runs one frame ahead, which tells the errors which cells are about to divide.
    this.#t++;
    this.#organism.advance(this.#interval);
    return this.#errors?.apply(frame, new Set(births.values())) ?? frame;
  }

  /** The bodies, moved by this frame's drift. */
  #bodiesInField(): Body[] {
    const swing = Math.sin((2 * Math.PI * this.#t * this.#interval) / DRIFT_PERIOD);
    const jitter: Vector = [0, this.#viewRandom.normal(), this.#viewRandom.normal()];
    if (this.#viewRandom.uniform() < this.#bumps)
      this.#bumped = moved(
        [0, 0, 0],
        randomDirection(this.#viewRandom, 2),
        this.#organism.radius * this.#viewRandom.uniform(0, MAX_BUMP),
      );
    const offset = moved(moved(this.#bumped, this.#drift, swing), jitter, this.#jitter);
    return this.#organism.bodies().map((body) => ({ ...body, position: moved(body.position, offset, 1) }));
  }

  /** The numbers from 1 to `count`, by the Fisher–Yates shuffle. */
  #shuffledLabels(count: number): number[] {
    const numbers: number[] = [];
    for (let i = 0; i < count; i++) {
      const other = Math.floor(this.#viewRandom.uniform(0, i + 1));
      numbers[i] = numbers[other];
      numbers[other] = i + 1;
    }
    return numbers;
  }

  /** The true centres that lie in the field. */
  #centres(bodies: Body[], numbers: number[]): Mask[] {
    const { depth, height, width, spacing } = this.#grid;
    const lengths = [depth, height, width];
    return bodies
      .map((body, i) => {
        const centre = body.position.map((at, axis) => at / spacing[axis]) as Vector;
        return { body, label: numbers[i], centre };
      })
      .filter(({ centre }) => centre.every((at, axis) => at >= 0 && at <= lengths[axis] - 1));
  }

  #cellOf({ body: { track }, label, centre: [z, y, x] }: Mask): SampleCell {
    const parent = this.parents.get(track) ?? -1;
    return { label, track_id: track, parent_track_id: parent, ...(this.shape.length === 3 && { z }), y, x };
  }
}

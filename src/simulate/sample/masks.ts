import { type Grid, pixelCount, type Vector } from "../../core/grid.js";
import { type Body, type MaskStyle, OUTLINE_WAVES } from "../organisms/organism.js";
import type { Random } from "../random.js";

/** An outline is looked up in this many directions, which is about one for each pixel around a large cell. */
const DIRECTIONS = 96;
/** An outline lies at most this share of the half width inside its ellipse, so that the mask stays whole. */
const MAX_INDENT = 0.65;
/** The error of a mask's size, as a share of the error of its outline. Chosen by hand. */
const SIZE_NOISE = 0.6;

/** The waves' cosine and sine terms in each direction of `directionIndex`. */
const WAVES = Array.from({ length: 2 * OUTLINE_WAVES }, (_, term) =>
  Float32Array.from({ length: DIRECTIONS + 1 }, (_, index) => {
    const turn = (4 * index) / DIRECTIONS;
    const across = turn < 2 ? turn - 1 : 3 - turn;
    const along = (turn < 2 ? 1 : -1) * (1 - Math.abs(across));
    const phase = (2 + (term >> 1)) * Math.atan2(across, along);
    return term % 2 === 0 ? Math.cos(phase) : Math.sin(phase);
  }),
);

/** Numbers the directions around a diamond, which is much faster than an arc tangent. */
function directionIndex(along: number, across: number): number {
  const share = across / (Math.abs(along) + Math.abs(across) + Number.EPSILON);
  return ((along >= 0 ? 1 + share : 3 - share) * (DIRECTIONS / 4) + 0.5) | 0;
}

/** The first and last pixel along z, y and x. */
type Box = [number, number][];

export interface Mask {
  body: Body;
  label: number;
  /** The mean position of its pixels. */
  centre: Vector;
}

/** Draws bodies as labels. A pixel that several bodies reach goes to the one that it is deepest in. */
export class MaskPainter {
  readonly #grid: Grid;
  readonly #style: MaskStyle;
  readonly #minBorderArea: number;
  readonly #random: Random;
  readonly #outline = new Float32Array(DIRECTIONS + 1);
  /** Each pixel's distance outside its body's outline, and how much farther the next body is. */
  #distance = new Float32Array(0);
  #lead = new Float32Array(0);

  /** A mask that touches the border is left out if it has fewer than `minBorderArea` pixels. */
  constructor(grid: Grid, style: MaskStyle, minBorderArea: number, random: Random) {
    this.#minBorderArea = minBorderArea;
    this.#grid = grid;
    this.#style = style;
    this.#random = random;
  }

  /** Body `i` gets the label `numbers[i]`. Bodies without a pixel get no mask. */
  paint(bodies: readonly Body[], numbers: number[]): { data: Uint16Array; masks: Mask[] } {
    const data = new Uint16Array(pixelCount(this.#grid));
    if (this.#distance.length === 0) {
      this.#distance = new Float32Array(data.length);
      this.#lead = new Float32Array(data.length);
    }
    const boxes = bodies.map((body, i) => this.#draw(body, numbers[i], data));
    const masks = bodies.flatMap((body, i) => {
      const centre = this.#finish(boxes[i], numbers[i], data);
      return centre ? [{ body, label: numbers[i], centre }] : [];
    });
    return { data, masks };
  }

  /** Fills in how far this frame's outline lies outside the body, and returns the largest such distance. */
  #drawOutline({ outline, short }: Body): number {
    const { noise } = this.#style;
    const table = this.#outline.fill(short * SIZE_NOISE * noise * this.#random.normal());
    for (const [term, wave] of WAVES.entries()) {
      const height =
        short * (outline[term] + (noise * this.#random.normal()) / (1 + (term >> 1)) / Math.SQRT2);
      for (let i = 0; i <= DIRECTIONS; i++) table[i] += height * wave[i];
    }
    let farthest = 0;
    for (let i = 0; i <= DIRECTIONS; i++) {
      table[i] = Math.max(table[i], -MAX_INDENT * short);
      farthest = Math.max(farthest, table[i]);
    }
    return farthest;
  }

  #draw(body: Body, label: number, data: Uint16Array): Box {
    const { depth, height, width, spacing, dimensions } = this.#grid;
    const { rods } = this.#style;
    const { long, short, deep, bend } = body;
    const [centreZ, centreY, centreX] = body.position;
    const sine = Math.sin(body.angle);
    const cosine = Math.cos(body.angle);
    const reach = this.#style.reach * short;
    const extra = reach + this.#drawOutline(body);
    const straight = long - short;
    const sag = (Math.abs(bend) * long * long) / 2;
    const swelling = 1 + extra / short;
    // This ellipse holds the whole mask. For a rod, it is the one through the corners of its rectangle.
    const outerLong = rods ? Math.SQRT2 * (long + extra) : long * swelling;
    const outerShort = rods ? Math.SQRT2 * (short + extra + sag) : short * swelling;
    const halfY = Math.hypot(outerLong * sine, outerShort * cosine);
    const halfX = Math.hypot(outerLong * cosine, outerShort * sine);
    // A rod's own extent is smaller than that ellipse's.
    const side = short + extra + sag;
    const box: Box = [
      dimensions === 2 ? [0, 0] : span(centreZ / spacing[0], (deep * swelling) / spacing[0], depth),
      span(centreY, rods ? straight * Math.abs(sine) + side : halfY, height),
      span(centreX, rods ? straight * Math.abs(cosine) + side : halfX, width),
    ];
    const [left, right] = box[2];
    const slant = ((outerLong ** 2 - outerShort ** 2) * sine * cosine) / halfY ** 2;
    const halfChord = (outerLong * outerShort) / halfY;
    const squeeze = short / long;
    const maxSquared = (short + extra) ** 2;
    const outline = this.#outline;
    const distances = this.#distance;
    const leads = this.#lead;

    for (let z = box[0][0]; z <= box[0][1]; z++) {
      const dz = dimensions === 2 ? 0 : ((z * spacing[0] - centreZ) * short) / deep;
      for (let y = box[1][0]; y <= box[1][1]; y++) {
        // Only the part of the row that lies inside the outer ellipse is visited.
        const dy = y - centreY;
        const half = halfChord * Math.sqrt(Math.max(0, 1 - (dy / halfY) ** 2 - (dz / outerShort) ** 2));
        const first = Math.max(left, Math.ceil(centreX + slant * dy - half)) | 0;
        const last = Math.min(right, Math.floor(centreX + slant * dy + half)) | 0;
        for (let x = first, pixel = ((z * height + y) * width + first) | 0; x <= last; x++, pixel++) {
          const along = (x - centreX) * cosine + dy * sine;
          let across = dy * cosine - (x - centreX) * sine;
          let outwards = along * squeeze;
          if (rods) {
            across -= (bend * (along * along - (long * long) / 3)) / 2;
            outwards = Math.max(0, Math.abs(along) - straight);
          }
          const squared = outwards * outwards + across * across + dz * dz;
          if (squared >= maxSquared) continue;
          const distance = Math.sqrt(squared) - short - outline[directionIndex(along * squeeze, across)];
          if (distance >= reach) continue;
          const lead = data[pixel] === 0 ? Infinity : distances[pixel] - distance;
          if (lead > 0) {
            data[pixel] = label;
            distances[pixel] = distance;
            leads[pixel] = lead;
          } else if (-lead < leads[pixel]) {
            leads[pixel] = -lead;
          }
        }
      }
    }
    return box;
  }

  /** Clears the gap between this mask and its neighbours, and returns the centre of what remains. */
  #finish(box: Box, label: number, data: Uint16Array): Vector | undefined {
    const { height, width } = this.#grid;
    const { gap } = this.#style;
    const leads = this.#lead;
    let count = 0;
    let sumZ = 0;
    let sumY = 0;
    let sumX = 0;
    let atBorder = false;
    const [first, last] = box[2];
    for (let z = box[0][0]; z <= box[0][1]; z++) {
      for (let y = box[1][0]; y <= box[1][1]; y++) {
        for (let x = first, pixel = ((z * height + y) * width + first) | 0; x <= last; x++, pixel++) {
          if (data[pixel] !== label) continue;
          if (leads[pixel] < gap) {
            data[pixel] = 0;
            continue;
          }
          if (x === 0 || y === 0 || x === width - 1 || y === height - 1) atBorder = true;
          count++;
          sumZ += z;
          sumY += y;
          sumX += x;
        }
      }
    }
    if (atBorder && count < this.#minBorderArea) {
      this.#erase(box, label, data);
      return undefined;
    }
    return count > 0 ? [sumZ / count, sumY / count, sumX / count] : undefined;
  }

  #erase(box: Box, label: number, data: Uint16Array): void {
    const { height, width } = this.#grid;
    for (let z = box[0][0]; z <= box[0][1]; z++) {
      for (let y = box[1][0]; y <= box[1][1]; y++) {
        const row = (z * height + y) * width;
        for (let x = box[2][0]; x <= box[2][1]; x++) if (data[row + x] === label) data[row + x] = 0;
      }
    }
  }
}

function span(centre: number, half: number, length: number): [number, number] {
  // Pixel loops run faster on bounds that are stored as integers.
  return [Math.max(0, Math.ceil(centre - half)) | 0, Math.min(length - 1, Math.floor(centre + half)) | 0];
}

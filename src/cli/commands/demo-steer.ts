import type { Producer, ProducerOptions, Rule } from "../../../clients/typescript/index.js";
import type { Frame } from "../../../protocol/frames.js";
import { type Exposure, Microscope } from "../../simulate/microscope.js";
import type { DemoSource } from "./demo-sample.js";

// The scene is made up for the demo: slow cells that turn toward light.
const SCENE = { shape: [512, 640], cells: 30, radius: 10, speed: 0.6, cycle: Infinity, phototaxis: 0.4 };

/** Steers simulated cells along a direction by lighting their fronts. */
export class SteerDemo implements DemoSource {
  readonly producerOptions: ProducerOptions;
  readonly #microscope: Microscope;
  /** As `[y, x]`, of length 1. */
  readonly #direction: [number, number];
  #last?: Exposure["cells"];
  /** The sums of all cells' steps: along the direction, across it, and their number. */
  readonly #steps = { along: 0, across: 0, count: 0 };

  /** 0 degrees is to the right, and 90 is up. */
  constructor(seed: number, degrees: number) {
    const angle = (degrees * Math.PI) / 180;
    this.#direction = [-Math.sin(angle), Math.cos(angle)];
    this.#microscope = new Microscope({ seed, ...SCENE });
    const rule: Rule = {
      id: "steer",
      kind: "stimulate",
      all: true,
      part: "front",
      direction: this.#direction,
      margin: 1,
    };
    this.producerOptions = {
      settings: { rules: [rule] },
      onCommand: (command) => command.kind === "stimulate" && this.#microscope.illuminate(command.mask),
    };
  }

  acquire(): Frame {
    const { frame, cells } = this.#microscope.acquire();
    const [down, right] = this.#direction;
    for (const { track_id, y, x } of cells) {
      const before = this.#last?.find((cell) => cell.track_id === track_id);
      if (!before) continue;
      this.#steps.along += (y - before.y) * down + (x - before.x) * right;
      this.#steps.across += (y - before.y) * right - (x - before.x) * down;
      this.#steps.count++;
    }
    this.#last = cells;
    return frame;
  }

  /** The next frame must be lit by this one's mask. */
  async prepareFrameAfter(t: number, producer: Producer): Promise<void> {
    await producer.result(t);
  }

  summary(): string {
    const { along, across, count } = this.#steps;
    const perFrame = (length: number): string => (length / count || 0).toFixed(2);
    return `; the cells moved ${perFrame(along)} pixels a frame along the direction, and ${perFrame(Math.abs(across))} across it`;
  }
}

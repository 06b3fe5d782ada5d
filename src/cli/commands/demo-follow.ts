import type { EventOf, Producer, ProducerOptions } from "../../../clients/typescript/index.js";
import type { Command } from "../../../protocol/feedback.js";
import { Microscope } from "../../simulate/microscope.js";
import { say } from "../support/terminal.js";

// The scene is made up for the demo. Its drift soon carries a cell out of a fixed field of view.
const SIDE = 256;
const RADIUS = 10;
const CULTURE = { cells: 14, capacity: 1000, radius: RADIUS, speed: 1, cycle: 100 };
/** Chosen far beyond the demo's usual travel, so that the rule does not stop following. */
const MAX_TRAVEL_UM = 10_000;
/**
 * The move from frame t is made after this many more frames have been taken, to imitate a slow microscope.
 */
const MOVE_DELAY_FRAMES = 3;
/**
 * The summary leaves out this many frames, which allows for the first moves to arrive and centre the cell.
 */
const SETTLING_FRAMES = 12;

/**
 * The demo's closed loop. The sample drifts out of view, and the stage carries out the follow rule's moves
 * after a delay.
 */
export class FollowDemo {
  readonly microscope: Microscope;
  readonly producerOptions: ProducerOptions = {
    shape: [SIDE, SIDE],
    scale: [1, 1],
    unit: "µm",
    settings: { rules: [{ id: "follow", kind: "follow", max_travel: MAX_TRAVEL_UM }] },
    onCommand: (command) => this.#receive(command),
  };
  readonly #moves: Extract<Command, { kind: "move" }>[] = [];
  #followed?: number;
  #farthest = 0;
  #travel = 0;

  constructor(seed: number) {
    this.microscope = new Microscope({ seed, ...CULTURE, shape: [SIDE, SIDE], drift: [2, -5] });
  }

  async prepareFrameAfter(t: number, producer: Producer): Promise<void> {
    await producer.result(t - MOVE_DELAY_FRAMES);
    while (this.#moves[0]?.t <= t - MOVE_DELAY_FRAMES) {
      const [{ position }] = this.#moves.splice(0, 1);
      this.microscope.moveStage(position);
      this.#travel = Math.hypot(position.x, position.y);
    }
  }

  describe({ t, cells }: EventOf<"provisional">): string {
    const cell = cells.find(({ track_id }) => track_id === this.#followed);
    if (!cell) return "";
    const distance = Math.hypot(cell.y - (SIDE - 1) / 2, cell.x - (SIDE - 1) / 2) / RADIUS;
    if (t >= SETTLING_FRAMES) this.#farthest = Math.max(this.#farthest, distance);
    return `; track ${cell.track_id} is ${distance.toFixed(1)} radii off centre`;
  }

  summary(): string {
    const travel = Math.round(this.#travel);
    const farthest = this.#farthest.toFixed(1);
    return `; the stage went ${travel} µm, and from frame ${SETTLING_FRAMES} on the cell stayed within ${farthest} radii of the centre`;
  }

  #receive(command: Command): void {
    if (command.kind === "notice") say(`frame ${command.t}: ${command.message}`);
    if (command.kind !== "move") return;
    this.#moves.push(command);
    [this.#followed] = command.tracks;
  }
}

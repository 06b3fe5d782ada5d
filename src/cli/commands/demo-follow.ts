import type { EventOf, Producer, ProducerOptions } from "../../../clients/typescript/index.js";
import type { Command } from "../../../protocol/feedback.js";
import { Microscope } from "../../simulate/microscope.js";
import { say } from "../support/terminal.js";

const SIDE = 256;
const RADIUS = 10;
/** The move from frame t is made after this many more frames have been taken. */
const LATE = 3;
/** Frames that the first moves need to arrive and centre the cell. */
const SETTLING = 12;

/** The demo's closed loop: a sample that slides out of view, and a stage that obeys the follow rule, late. */
export class FollowDemo {
  readonly microscope: Microscope;
  readonly producerOptions: ProducerOptions = {
    shape: [SIDE, SIDE],
    scale: [1, 1],
    unit: "µm",
    settings: { rules: [{ id: "follow", kind: "follow", max_travel: 10_000 }] },
    onCommand: (command) => this.#receive(command),
  };
  readonly #moves: Extract<Command, { kind: "move" }>[] = [];
  #followed?: number;
  #farthest = 0;
  #travel = 0;

  constructor(seed: number) {
    const culture = { seed, cells: 14, capacity: 1000, radius: RADIUS, speed: 1, cycle: 100 };
    this.microscope = new Microscope({ ...culture, shape: [SIDE, SIDE], drift: [2, -5] });
  }

  async prepareFrameAfter(t: number, producer: Producer): Promise<void> {
    await producer.result(t - LATE);
    while (this.#moves[0]?.t <= t - LATE) {
      const [{ position }] = this.#moves.splice(0, 1);
      this.microscope.moveStage(position);
      this.#travel = Math.hypot(position.x, position.y);
    }
  }

  describe({ t, cells }: EventOf<"provisional">): string {
    const cell = cells.find(({ track_id }) => track_id === this.#followed);
    if (!cell) return "";
    const distance = Math.hypot(cell.y - (SIDE - 1) / 2, cell.x - (SIDE - 1) / 2) / RADIUS;
    if (t >= SETTLING) this.#farthest = Math.max(this.#farthest, distance);
    return `; track ${cell.track_id} is ${distance.toFixed(1)} radii off centre`;
  }

  summary(): string {
    const [travel, farthest] = [Math.round(this.#travel), this.#farthest.toFixed(1)];
    return `; the stage went ${travel} µm, and from frame ${SETTLING} on the cell stayed within ${farthest} radii of the centre`;
  }

  #receive(command: Command): void {
    if (command.kind === "notice") say(`frame ${command.t}: ${command.message}`);
    if (command.kind !== "move") return;
    this.#moves.push(command);
    [this.#followed] = command.tracks;
  }
}

import { messageOf } from "../../protocol/errors.js";
import type { Command, ReceiptStatus } from "../../protocol/feedback.js";
import { remember } from "../../protocol/remember.js";
import { isSupersedable } from "../../protocol/supersede.js";

type Receipt = { id: number; status: ReceiptStatus; detail?: string };

/** How many frames' times and commands' answers are remembered. */
const REMEMBERED = 4096;

/** Hands a producer's commands to its handler: one at a time, each at most once, and none that is stale. */
export class CommandDesk {
  /** Frames up to this one are from an earlier run of the producer, which may have acted on their commands. */
  inherited?: number;
  /** Resolves when every command so far is dealt with. */
  idle: Promise<void> = Promise.resolve();
  readonly #handle: (command: Command) => unknown;
  readonly #answer: (receipt: Receipt) => void;
  readonly #takenAt = new Map<number, number>();
  readonly #receipts = new Map<number, Receipt>();
  /** By rule and kind. */
  readonly #newest = new Map<string, number>();
  #highestId = 0;

  constructor(handle: (command: Command) => unknown, answer: (receipt: Receipt) => void) {
    this.#handle = handle;
    this.#answer = answer;
  }

  noteFrame(t: number): void {
    if (!this.#takenAt.has(t)) remember(this.#takenAt, t, Date.now(), REMEMBERED);
  }

  receive(command: Command): void {
    const { id, rule, kind } = command;
    if (id <= this.#highestId) {
      const receipt = this.#receipts.get(id);
      if (receipt) this.#answer(receipt);
      return;
    }
    this.#highestId = id;
    this.#newest.set(`${kind} ${rule}`, id);
    this.idle = this.idle.then(async () => {
      const receipt = { id, ...(await this.#outcomeOf(command)) };
      remember(this.#receipts, id, receipt, REMEMBERED);
      this.#answer(receipt);
    });
  }

  async #outcomeOf(command: Command): Promise<Omit<Receipt, "id">> {
    const { id, rule, kind, t, ttl } = command;
    if (isSupersedable(command) && this.#newest.get(`${kind} ${rule}`) !== id)
      return { status: "superseded" };
    const takenAt = t > (this.inherited ?? -1) ? this.#takenAt.get(t) : undefined;
    if (ttl !== null && !(Date.now() < (takenAt ?? -Infinity) + 1000 * ttl)) return { status: "expired" };
    try {
      await this.#handle(command);
      return { status: "done" };
    } catch (error) {
      return { status: "failed", detail: messageOf(error).slice(0, 1000) };
    }
  }
}

import { setBounded } from "../../protocol/bounded-map.js";
import { messageOf } from "../../protocol/errors.js";
import { type Command, MAX_DETAIL_LENGTH, type ReceiptStatus } from "../../protocol/feedback.js";
import { isSupersedable } from "../../protocol/supersede.js";

type Receipt = { id: number; status: ReceiptStatus; detail?: string };

/**
 * How many frame times and receipts are kept. Chosen far above the number of frames that are in flight at
 * once.
 */
const MAX_REMEMBERED = 4096;

/**
 * Passes a producer's commands to its handler, one at a time. No command is passed twice, or once it is
 * stale.
 */
export class CommandDispatcher {
  /**
   * The last frame that an earlier run of the producer sent. That run may have acted on the commands up to
   * it.
   */
  earlierRunT?: number;
  /** Resolves when every command received so far has been answered. */
  idle: Promise<void> = Promise.resolve();
  readonly #handle: (command: Command) => unknown;
  readonly #answer: (receipt: Receipt) => void;
  /**
   * When each frame was taken. The clock is monotonic, so that a change of the system time cannot affect a
   * `ttl`.
   */
  readonly #takenAt = new Map<number, number>();
  readonly #receipts = new Map<number, Receipt>();
  /** The ID of the newest command of each rule and kind. */
  readonly #newest = new Map<string, number>();
  #highestId = 0;

  constructor(handle: (command: Command) => unknown, answer: (receipt: Receipt) => void) {
    this.#handle = handle;
    this.#answer = answer;
  }

  noteFrame(t: number): void {
    if (!this.#takenAt.has(t)) setBounded(this.#takenAt, t, performance.now(), MAX_REMEMBERED);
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
      setBounded(this.#receipts, id, receipt, MAX_REMEMBERED);
      this.#answer(receipt);
    });
  }

  async #outcomeOf(command: Command): Promise<Omit<Receipt, "id">> {
    const { id, rule, kind } = command;
    if (isSupersedable(command) && this.#newest.get(`${kind} ${rule}`) !== id)
      return { status: "superseded" };
    if (this.#hasExpired(command)) return { status: "expired" };
    try {
      await this.#handle(command);
      return { status: "done" };
    } catch (error) {
      return { status: "failed", detail: messageOf(error).slice(0, MAX_DETAIL_LENGTH) };
    }
  }

  #hasExpired({ t, ttl }: Command): boolean {
    if (ttl === null) return false;
    const takenAt = t > (this.earlierRunT ?? -1) ? this.#takenAt.get(t) : undefined;
    // If this run did not take the frame, the command's age is unknown, and acting on it is not safe.
    if (takenAt === undefined) return true;
    return performance.now() >= takenAt + 1000 * ttl;
  }
}

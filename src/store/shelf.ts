import type { Use } from "./database.js";
import { Ledger, type Place } from "./ledger.js";

const MOST_OPEN = 256;

/** One thread's open ledgers. */
export class Shelf {
  /** By folder, the least recently used first. */
  readonly #ledgers = new Map<string, Ledger>();
  readonly #use: Use;

  constructor(use: Use) {
    this.#use = use;
  }

  take(place: Place): Ledger {
    const ledger = this.#ledgers.get(place.folder) ?? new Ledger(place, this.#use);
    ledger.place = place;
    this.#ledgers.delete(place.folder);
    this.#ledgers.set(place.folder, ledger);
    if (this.#ledgers.size > MOST_OPEN) this.close(this.#ledgers.keys().next().value as string);
    return ledger;
  }

  /** Makes a thread's task of work on a ledger, in one transaction. */
  task<Args extends unknown[], T>(
    work: (ledger: Ledger, ...args: Args) => T,
  ): (place: Place, ...args: Args) => T {
    return (place, ...args) => {
      const ledger = this.take(place);
      return ledger.database.transaction(() => work(ledger, ...args));
    };
  }

  close(folder: string): void {
    const ledger = this.#ledgers.get(folder);
    this.#ledgers.delete(folder);
    ledger?.database.close();
  }
}

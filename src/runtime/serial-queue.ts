/** Runs pieces of work one at a time, in the order in which they come. */
export class SerialQueue {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }

  /** Resolves when all the work that is queued now has ended. */
  async drained(): Promise<void> {
    await this.#last;
  }
}

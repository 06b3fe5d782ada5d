/** A condition variable: async code waits until a test holds, and whoever changes the state calls `notify`. */
export class Condition {
  readonly #waiters: (() => void)[] = [];

  notify(): void {
    for (const wake of this.#waiters.splice(0)) wake();
  }

  async until(holds: () => boolean): Promise<void> {
    while (!holds()) await new Promise<void>((resolve) => this.#waiters.push(resolve));
  }
}

/** Lets async loops wait for a condition that other code brings about. */
export class Condition {
  #wakers: (() => void)[] = [];

  notify(): void {
    for (const wake of this.#wakers.splice(0)) wake();
  }

  async until(condition: () => boolean): Promise<void> {
    while (!condition()) await new Promise<void>((resolve) => this.#wakers.push(resolve));
  }
}

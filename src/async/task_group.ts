import { Condition } from "./condition.ts";

/** Work that runs side by side. The first failure is thrown at whoever next waits on the group. */
export class TaskGroup {
  readonly #changed = new Condition();
  #running = 0;
  #failure: { error: unknown } | undefined;

  add(work: Promise<unknown>): void {
    this.#running++;
    work.catch((error) => this.#failure ??= { error }).finally(() => {
      this.#running--;
      this.#changed.notify();
    });
  }

  /** Starts work once fewer than `limit` pieces are running. Resolves when it has started. */
  async start(limit: number, work: () => Promise<unknown>): Promise<void> {
    await this.#below(limit, () => this.add(work()));
  }

  /** Resolves when all has ended. */
  done(): Promise<void> {
    return this.#below(1, () => {});
  }

  /** Resolves when all has ended, however it did. */
  settled(): Promise<void> {
    return this.#changed.until(() => this.#running === 0);
  }

  // `then` runs inside the test, so that two waiters cannot both take the last place.
  #below(limit: number, then: () => void): Promise<void> {
    return this.#changed.until(() => {
      if (this.#failure) throw this.#failure.error;
      if (this.#running >= limit) return false;
      then();
      return true;
    });
  }
}

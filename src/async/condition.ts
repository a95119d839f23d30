/** Lets tasks wait for state that others change. Whoever changes the state calls `notify`. */
export class Condition {
  readonly #waiters = new Set<() => void>();
  #rounds = 0;

  /** Tests each waiter's condition again. A call from within a test adds a round, and does not nest. */
  readonly notify = (): void => {
    if (this.#rounds > 0) return void (this.#rounds = 2);
    for (this.#rounds = 1; this.#rounds > 0; this.#rounds--) for (const check of this.#waiters) check();
  };

  /** Resolves once `test` passes. Rejects with what `test` throws, or with the signal's reason. */
  until(test: () => boolean, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      let listening = false;
      const check = (): void => {
        try {
          signal?.throwIfAborted();
          if (!test()) {
            this.#waiters.add(check);
            if (!listening) signal?.addEventListener("abort", check);
            listening = true;
            return;
          }
          resolve();
        } catch (error) {
          reject(error);
        }
        this.#waiters.delete(check);
        if (listening) signal?.removeEventListener("abort", check);
      };
      check();
    });
  }

  /** Like {@link until}, but gives up after a time. Resolves to whether `test` passed. */
  async within(timeMs: number, test: () => boolean, signal?: AbortSignal): Promise<boolean> {
    let late = false;
    const timer = setTimeout(() => {
      late = true;
      this.notify();
    }, Math.min(timeMs, 2 ** 31 - 1));
    try {
      await this.until(() => late || test(), signal);
      return test();
    } finally {
      clearTimeout(timer);
    }
  }
}

/** Resolves after a time, or rejects with the signal's reason. */
export async function sleep(timeMs: number, signal?: AbortSignal): Promise<void> {
  await new Condition().within(timeMs, () => false, signal);
}

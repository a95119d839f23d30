import type { NativeQueue } from "../native/queue.ts";

/** Above this rate, readers look every {@link NAP_MS} in place of being woken. */
const BUSY_ENTRIES_PER_MS = 2;
const NAP_MS = 2;
const RATE_WINDOW_MS = 20;

interface Waiter {
  offset: number;
  isOver(): boolean;
  end(): void;
}

/** Turns the queue's one futex into waits on the event loop. While nothing is written, nothing runs. */
export class Bell {
  readonly #waiters = new Set<Waiter>();
  readonly #listening: Promise<void>;
  #rate = { at: 0, entries: 0, isBusy: false };
  #nap?: ReturnType<typeof setTimeout>;
  #isClosed = false;

  /** `look` is called at each ring, and returns the offset past which it wants the next. */
  constructor(private readonly log: NativeQueue, private readonly look: () => number) {
    this.#listening = this.#listen();
  }

  /** Resolves when the head is past an offset, the signal fires, or `isOver` holds at a {@link check}. */
  waitPast(offset: number, signal: AbortSignal, isOver: () => boolean): Promise<void> {
    if (this.#isClosed || signal.aborted || isOver() || this.log.number("head") > offset) {
      return Promise.resolve();
    }
    const { promise, resolve } = Promise.withResolvers<void>();
    const end = (): void => {
      this.#waiters.delete(waiter);
      signal.removeEventListener("abort", end);
      resolve();
    };
    const waiter = { offset, isOver, end };
    this.#waiters.add(waiter);
    signal.addEventListener("abort", end);
    this.check();
    return promise;
  }

  /** Ends the waits that are over, and sets the bell for the others. */
  check(): void {
    if (this.#isClosed) return;
    const next = this.look();
    const head = this.log.number("head");
    for (const waiter of this.#waiters) if (head > waiter.offset || waiter.isOver()) waiter.end();
    const offsets = [...this.#waiters].map(({ offset }) => offset);
    const naps = offsets.length > 0 && this.#isBusy();
    this.log.wakePast(naps ? next : Math.min(next, ...offsets));
    if (!naps) return;
    this.#nap ??= setTimeout(() => {
      this.#nap = undefined;
      this.check();
    }, NAP_MS);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#nap);
    for (const waiter of this.#waiters) waiter.end();
    this.log.ring();
    await this.#listening;
  }

  #isBusy(): boolean {
    const at = performance.now();
    if (at - this.#rate.at >= RATE_WINDOW_MS) {
      const entries = this.log.number("entries");
      this.#rate = {
        at,
        entries,
        isBusy: entries - this.#rate.entries > BUSY_ENTRIES_PER_MS * (at - this.#rate.at),
      };
    }
    return this.#rate.isBusy;
  }

  async #listen(): Promise<void> {
    // The owner finishes its construction first.
    await Promise.resolve();
    while (!this.#isClosed) {
      const heard = this.log.number("bell");
      this.check();
      await this.log.sleep(heard);
    }
  }
}

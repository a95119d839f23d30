import type { Clock } from "../time/clock.ts";

const SLICE_BYTES_MAX = 1024 * 1024;
/** Below this, TLS and TCP headers would take a large share of the link. */
const SLICE_BYTES_SMALL = 1024;
const SLICE_MS = 25;
/** How much unused time may be made up for: enough for a late timer, too little for a burst. */
const CREDIT_MS_MAX = 100;

interface Waiter {
  bytes: number;
  go(): void;
}

/** A token bucket. Senders are served in the order they ask, so those that take slices share it evenly. */
export class Pacer {
  readonly #clock: Clock;
  /** At most one for each link. */
  readonly #waiters = new Set<Waiter>();
  #bytesPerMs = Infinity;
  #creditBytes = 0;
  #creditedAt = 0;
  #cancelTimer = (): void => {};

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** The most bytes to ask for at once. */
  get sliceBytes(): number {
    const small = Math.min(SLICE_BYTES_SMALL, this.#bytesPerMs * 1000);
    return Math.ceil(Math.min(SLICE_BYTES_MAX, Math.max(small, this.#bytesPerMs * SLICE_MS)));
  }

  /** Changes the rate, also for those that are waiting. `Infinity` lifts the limit. */
  setRate(bytesPerSecond: number): void {
    if (bytesPerSecond / 1000 === this.#bytesPerMs) return;
    this.#bytesPerMs = bytesPerSecond / 1000;
    this.#creditBytes = 0;
    this.#creditedAt = this.#clock.steady();
    this.#serve();
  }

  /** Resolves when the bytes may go. Rejects with the signal's reason. */
  admit(bytes: number, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return Promise.reject(signal.reason);
    if (this.#bytesPerMs === Infinity) return Promise.resolve();
    this.#credit();
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        this.#waiters.delete(waiter);
        reject(signal.reason);
        this.#serve();
      };
      const waiter: Waiter = {
        bytes,
        go(): void {
          signal.removeEventListener("abort", leave);
          resolve();
        },
      };
      signal.addEventListener("abort", leave, { once: true });
      this.#waiters.add(waiter);
      this.#serve();
    });
  }

  #credit(): void {
    const now = this.#clock.steady();
    const [first] = this.#waiters;
    const bytesMax = (first?.bytes ?? 0) + this.#bytesPerMs * CREDIT_MS_MAX;
    this.#creditBytes = Math.min(bytesMax, this.#creditBytes + (now - this.#creditedAt) * this.#bytesPerMs);
    this.#creditedAt = now;
  }

  #serve(): void {
    this.#cancelTimer();
    const limited = this.#bytesPerMs !== Infinity;
    if (limited) this.#credit();
    for (const waiter of this.#waiters) {
      if (limited && waiter.bytes > this.#creditBytes) {
        const delayMs = Math.ceil((waiter.bytes - this.#creditBytes) / this.#bytesPerMs);
        this.#cancelTimer = this.#clock.after(delayMs, () => this.#serve());
        return;
      }
      if (limited) this.#creditBytes -= waiter.bytes;
      this.#waiters.delete(waiter);
      waiter.go();
    }
  }
}

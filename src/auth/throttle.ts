import { Limiter } from "../async/limiter.ts";
import { SmError } from "../errors/sm_error.ts";
import type { Clock } from "../time/clock.ts";

/** How many password checks from one address may wait for their turn. */
export const WAITING_MAX = 32;

const FIRST_DELAY_MS = 250;
const DELAY_MS_MAX = 2000;
const FORGET_AFTER_MS = 10 * 60_000;
const ADDRESSES_MAX = 4096;

/**
 * Slows down guessing, address by address, and locks nobody out. Password checks from one address take turns,
 * and a failure keeps the turn for its delay, so guessing in parallel or hanging up early gains nothing.
 */
export class Throttle {
  readonly #runs = new Map<string, { failures: number; lastAtMs: number }>();
  readonly #lines = new Map<string, { waiting: number; turns: Limiter }>();

  constructor(private readonly clock: Clock) {}

  /** Counts a failure. Returns how many the address has had without ten quiet minutes. */
  countFailure(address: string): number {
    const run = this.#runs.get(address);
    const nowMs = this.clock.steady();
    const failures = run && nowMs - run.lastAtMs < FORGET_AFTER_MS ? run.failures + 1 : 1;
    this.#runs.delete(address);
    if (this.#runs.size >= ADDRESSES_MAX) this.#runs.delete(this.#runs.keys().next().value!);
    this.#runs.set(address, { failures, lastAtMs: nowMs });
    return failures;
  }

  /** Waits as long as that many failures deserve. */
  delay(failures: number): Promise<void> {
    const delayMs = Math.min(DELAY_MS_MAX, FIRST_DELAY_MS * 2 ** (failures - 1));
    return new Promise((resolve) => this.clock.after(delayMs, resolve));
  }

  /** Runs a check once the earlier ones from the same address have ended. */
  async inTurn<T>(address: string, check: () => Promise<T>): Promise<T> {
    const line = this.#lines.get(address) ?? { waiting: 0, turns: new Limiter() };
    if (line.waiting >= WAITING_MAX) {
      throw new SmError(
        "tooManyRequests",
        `Too many logins from ${address} are waiting. Try again, or use a token.`,
      );
    }
    line.waiting++;
    this.#lines.set(address, line);
    try {
      return await line.turns.run(check);
    } finally {
      if (--line.waiting === 0) this.#lines.delete(address);
    }
  }
}

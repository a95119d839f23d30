import type { Clock } from "../time/clock.ts";
import { sleep } from "./waiting.ts";

const RETRY_MS = 1000;
const IDLE_MS = 3_600_000;

/** Repeats a piece of work in turns, until stopped. They never overlap, and a wake during a turn is not lost. */
export class Loop {
  #wake = new AbortController();
  #stopped = false;
  readonly #ended: Promise<void>;

  /** `turn` resolves to the pause before the next one: `Infinity` to wait for a wake. */
  constructor(clock: Clock, turn: () => Promise<number>, onError: (error: unknown) => void) {
    this.#ended = (async (): Promise<void> => {
      // The owner is still being constructed.
      await undefined;
      while (!this.#stopped) {
        const { signal } = this.#wake = new AbortController();
        const pauseMs = await turn().catch((error) => {
          onError(error);
          return RETRY_MS;
        });
        await sleep(clock, Math.min(pauseMs, IDLE_MS), signal);
      }
    })();
  }

  /** Cuts the pause short. */
  wake(): void {
    this.#wake.abort();
  }

  /** Resolves once the turn under way has ended. */
  stop(): Promise<void> {
    this.#stopped = true;
    this.wake();
    return this.#ended;
  }
}

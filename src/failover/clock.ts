/** Monotonic time. Leases and timeouts must not move when someone sets the date. */
export interface Clock {
  nowMs(): number;
  /** Resolves after the time, or as soon as the signal fires. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
}

/** The machine's monotonic clock. */
export const monotonicClock: Clock = {
  nowMs: () => performance.now(),
  sleep: (ms, signal) =>
    new Promise((resolve) => {
      if (signal?.aborted) return resolve();
      const wake = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      signal?.addEventListener("abort", wake);
    }),
};

const POLL_MS = 50;

/** Waits for a condition, for at most `waitMs`. Resolves to whether it came true. */
export async function waitUntil(clock: Clock, waitMs: number, condition: () => boolean): Promise<boolean> {
  const endMs = clock.nowMs() + waitMs;
  while (!condition()) {
    if (clock.nowMs() >= endMs) return false;
    await clock.sleep(POLL_MS);
  }
  return true;
}

import type { Clock } from "../time/clock.ts";

const POLL_MS = 50;

/** Resolves after a time, or as soon as the signal fires. */
export function sleep(clock: Clock, ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const wake = (): void => {
      cancel();
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const cancel = clock.after(ms, wake);
    signal?.addEventListener("abort", wake);
  });
}

/** Waits until a condition holds, for at most `waitMs`. Rejects if the signal fires first. */
export async function waitUntil(
  clock: Clock,
  waitMs: number,
  signal: AbortSignal,
  condition: () => boolean,
): Promise<void> {
  const endMs = clock.steady() + waitMs;
  while (!condition() && clock.steady() < endMs) {
    await sleep(clock, POLL_MS);
    signal.throwIfAborted();
  }
}

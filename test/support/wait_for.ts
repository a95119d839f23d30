import { setTimeout as sleep } from "node:timers/promises";

type Falsy = false | 0 | "" | null | undefined;

/** Asks until the answer is truthy, and returns it. What the condition throws ends the wait. */
export async function waitFor<T>(
  condition: () => T | Falsy | Promise<T | Falsy>,
  what: string = String(condition),
  timeoutMs = 60_000,
): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (let pauseMs = 5;; pauseMs = Math.min(pauseMs * 1.5, 200)) {
    const answer = await condition();
    if (answer) return answer;
    if (performance.now() > deadline) throw new Error(`Waited ${timeoutMs} ms in vain for ${what}`);
    await sleep(pauseMs);
  }
}

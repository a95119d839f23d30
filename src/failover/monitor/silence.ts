import type { ProbeTiming } from "./monitor.ts";

/** A probe that is later than this means that the target itself stood still. */
const STALL_MS = 2000;
/** A failed address is probed this often, since each decision rests on a fresh probe. */
const FAILED_INTERVAL_MS = 1000;

/** How long one address has been silent, and when to probe it next. */
export class Silence {
  state: "unknown" | "answering" | "silent" | "failed" = "unknown";
  dueMs: number;
  #sinceMs: number;

  constructor(readonly timing: ProbeTiming, nowMs: number) {
    this.dueMs = this.#sinceMs = nowMs;
  }

  /** Takes the outcome of a probe that began at `startedMs`. */
  record(answered: boolean, startedMs: number): void {
    const lateMs = startedMs - this.dueMs;
    // Time in which nobody asked is not silence.
    if (lateMs > STALL_MS && this.state !== "failed") this.#sinceMs += lateMs;
    if (answered) this.#sinceMs = startedMs;
    const intervalMs = this.timing.intervalS * 1000;
    const failsAtMs = this.#sinceMs + this.timing.timeoutS * 1000;
    if (answered) this.state = "answering";
    else this.state = startedMs >= failsAtMs ? "failed" : "silent";
    this.dueMs = this.state === "failed"
      ? startedMs + Math.min(intervalMs, FAILED_INTERVAL_MS)
      : Math.min(startedMs + intervalMs, failsAtMs);
  }

  /** Starts the count again, after a time in which silence meant nothing. */
  excuse(nowMs: number): void {
    this.state = "unknown";
    this.#sinceMs = nowMs;
    this.dueMs = nowMs + Math.min(this.timing.intervalS * 1000, FAILED_INTERVAL_MS);
  }
}

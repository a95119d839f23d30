/** Time as code sees it, so that tests can move it. */
export interface Clock {
  /** Milliseconds since 1970. It jumps when someone sets the machine's time. */
  now(): number;
  /** Milliseconds from an arbitrary start. It never jumps. */
  steady(): number;
  /** The IANA name of the local time zone. */
  zone(): string;
  /** Calls the action once, after a delay. Returns a function that cancels that. */
  after(delayMs: number, action: () => void): () => void;
}

/** The longest delay that `setTimeout` takes; with a longer one it fires at once. */
const TIMER_MS_MAX = 2 ** 31 - 1;

/** The machine's clock. */
export const systemClock: Clock = {
  now: () => Date.now(),
  steady: () => performance.now(),
  zone: () => Temporal.Now.timeZoneId(),
  after(delayMs: number, action: () => void): () => void {
    let timer: ReturnType<typeof setTimeout>;
    const wait = (leftMs: number): void => {
      timer = leftMs > TIMER_MS_MAX
        ? setTimeout(() => wait(leftMs - TIMER_MS_MAX), TIMER_MS_MAX)
        : setTimeout(action, leftMs);
    };
    wait(delayMs);
    return () => clearTimeout(timer);
  },
};

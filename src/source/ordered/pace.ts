const WINDOW_MS = 100;
/** More than this in a window is a burst. */
const BUSY_RECORDS = 150;
/** More than this in each of several windows is a steady load, such as a database's commits. */
const STEADY_RECORDS = 25;
const STEADY_WINDOWS = 10;
/** A writer that waits for the replica adds no more than this while changes gather. */
const WAITING_RECORDS_MAX = 4;
const GATHER_MS = 25;

/** Decides whether changes go at once or gather first. Under load, fewer frames and syncs leave the application more. */
export class Pace {
  #windowAt = 0;
  #records = 0;
  #wasBusy = false;
  #steadyWindows = 0;

  constructor(private readonly now: () => number = () => performance.now()) {}

  /** How long to wait before the next read. */
  get gatherMs(): number {
    const isLoaded = this.#wasBusy || this.#records > BUSY_RECORDS || this.#steadyWindows >= STEADY_WINDOWS;
    return isLoaded ? GATHER_MS : 0;
  }

  count(records: number): void {
    if (this.#steadyWindows === STEADY_WINDOWS && records <= WAITING_RECORDS_MAX) this.#steadyWindows = 0;
    const ageMs = this.now() - this.#windowAt;
    if (ageMs > WINDOW_MS) {
      const rate = this.#records * WINDOW_MS / ageMs;
      this.#wasBusy = rate > BUSY_RECORDS;
      this.#steadyWindows = rate > STEADY_RECORDS ? this.#steadyWindows + 1 : 0;
      [this.#windowAt, this.#records] = [this.now(), 0];
    }
    this.#records += records;
  }
}

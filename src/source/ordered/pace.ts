const WINDOW_MS = 100;
const BUSY_RECORDS = 150;
const GATHER_MS = 25;

/** Decides whether changes go at once or gather first. Under load, fewer frames and syncs leave the application more. */
export class Pace {
  #windowAt = 0;
  #records = 0;
  #wasBusy = false;

  /** How long to wait before the next read. */
  get gatherMs(): number {
    return this.#wasBusy || this.#records > BUSY_RECORDS ? GATHER_MS : 0;
  }

  count(records: number): void {
    const ageMs = performance.now() - this.#windowAt;
    if (ageMs > WINDOW_MS) {
      this.#wasBusy = this.#records * WINDOW_MS / ageMs > BUSY_RECORDS;
      [this.#windowAt, this.#records] = [performance.now(), 0];
    }
    this.#records += records;
  }
}

/** Runs work one piece at a time, in the order of the calls. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    // The caller gets the outcome. Holding it here would keep large results alive.
    this.#last = result.then(() => {}, () => {});
    return result;
  }
}

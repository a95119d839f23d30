/** Makes a function that runs pieces of work one after another, whether the earlier ones fail or not. */
export function inTurns(): <T>(work: () => T | Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const done = last.then(work);
    last = Promise.allSettled([done]).then(() => {});
    return done;
  };
}

/** Yields what a generator yields, and has it make the next item while the caller works on this one. */
export async function* readAhead<T>(items: AsyncGenerator<T>): AsyncGenerator<T> {
  try {
    for (let item = await items.next(); !item.done;) {
      const next = items.next();
      // A caller that goes on meets the failure below. One that has stopped has no use for the item.
      next.catch(() => {});
      yield item.value;
      item = await next;
    }
  } finally {
    await items.return(undefined);
  }
}

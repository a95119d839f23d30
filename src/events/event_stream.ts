import type { EventLog } from "./event_log.ts";

const KEEPALIVE_MS = 5000;

/**
 * The events after a sequence number, as server-sent events, until `signal` fires or `mayGoOn` says no. A slow
 * reader costs no memory: it reads from the log's recent events, and misses those that have left them.
 */
export function eventStream(
  log: Pick<EventLog, "recent" | "subscribe">,
  after: number,
  signal: AbortSignal,
  mayGoOn: () => Promise<boolean>,
): ReadableStream<Uint8Array> {
  let last = after;
  let cancelled = false;
  let wake = (): void => {};
  const unsent = (): ReturnType<EventLog["recent"]> => log.recent().filter(({ sequence }) => sequence > last);
  const encode = (text: string): Uint8Array => new TextEncoder().encode(text);
  const nextNews = async (): Promise<void> => {
    const { promise, resolve } = Promise.withResolvers<void>();
    const woken = wake = () => resolve();
    const timer = setTimeout(woken, KEEPALIVE_MS);
    const unsubscribe = log.subscribe(woken);
    signal.addEventListener("abort", woken);
    await promise;
    clearTimeout(timer);
    unsubscribe();
    signal.removeEventListener("abort", woken);
  };
  return new ReadableStream({
    start: (controller) => controller.enqueue(encode("retry: 3000\n\n")),
    async pull(controller): Promise<void> {
      if (unsent().length === 0 && !signal.aborted) await nextNews();
      const allowed = await mayGoOn();
      if (cancelled) return;
      if (allowed) {
        const events = unsent();
        last = events.at(-1)?.sequence ?? last;
        const text = events.map((event) => `id: ${event.sequence}\ndata: ${JSON.stringify(event)}\n\n`).join(
          "",
        );
        controller.enqueue(encode(text || ": alive\n\n"));
      }
      if (!allowed || signal.aborted) controller.close();
    },
    cancel(): void {
      cancelled = true;
      wake();
    },
  });
}

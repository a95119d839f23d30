import type { Events } from "../events/event.ts";
import { NativeQueue } from "../native/queue.ts";
import type { Settings } from "../settings/settings.ts";
import type { Store } from "../store/store.ts";
import type { ChangeQueue } from "./change_queue.ts";
import { Protections } from "./protections.ts";
import { Readers, type SavedReader } from "./readers.ts";
import { Space } from "./space.ts";

/** Joins the queue of a state folder as its server. Capture processes may have been writing to it all along. */
export async function openChangeQueue(
  { store, settings, events }: { store: Store; settings: Settings; events: Events },
): Promise<ChangeQueue> {
  const table = store.table<SavedReader>("queueReaders");
  const saved = await table.all();
  await using parts = new AsyncDisposableStack();
  const log = parts.use(await NativeQueue.open(store.folder));
  log.claim();
  const protections = parts.adopt(new Protections(log, events), (part) => part.close());
  await protections.recover();
  const space = parts.adopt(new Space(log, store.folder, settings, events), (part) => part.close());
  const readers: Readers = new Readers(log, table, saved, events, () => {
    protections.look();
    return space.look(readers);
  });
  parts.defer(() => readers.close());

  async function fence(): Promise<number> {
    const changes = log.number("changes");
    while (changes % 2 === 1 && !await log.awaitChange(changes)) await protections.recover();
    readers.noticeEpoch();
    return log.number("head");
  }

  const owned = parts.move();
  return {
    // deno-lint-ignore require-await
    reader: async (id) => readers.get(id),
    head: () => log.number("head"),
    fence,
    flush: () => protections.flush().then(fence),
    protections: () => protections.list(),
    onProtectionsChange: (listener) => protections.onChange(listener),
    usage: () => space.usage(readers.tail()),
    close: () => owned.disposeAsync(),
  };
}

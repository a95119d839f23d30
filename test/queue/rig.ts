import { readdirSync } from "node:fs";
import { join } from "node:path";
import { NativeQueue } from "../../src/native/queue.ts";
import type { ChangeQueue, QueueReader } from "../../src/queue/change_queue.ts";
import { openChangeQueue } from "../../src/queue/open_change_queue.ts";
import type { SettingName } from "../../src/settings/declarations.ts";
import { Settings } from "../../src/settings/settings.ts";
import { openStore } from "../../src/store/open_store.ts";
import { recordedEvents } from "../support/fakes.ts";

/** The part of a server that holds the queue, in this process. */
export interface Rig extends AsyncDisposableStack {
  queue: ChangeQueue;
  events: ReturnType<typeof recordedEvents>;
  /** A reader that holds from the head. */
  started(id: number): Promise<QueueReader>;
}

/** Opens the queue of a state folder, with these settings. */
export async function openRig(
  folder: string,
  values: Partial<Record<SettingName, number | string>> = {},
): Promise<Rig> {
  await using parts = new AsyncDisposableStack();
  const store = parts.adopt(await openStore(folder), (store) => store.close());
  const settings = await Settings.open(store, values);
  const events = recordedEvents();
  const queue: ChangeQueue = parts.adopt(
    await openChangeQueue({ store, settings, events }),
    (part) => part.close(),
  );
  return Object.assign(parts.move(), {
    queue,
    events,
    async started(id: number): Promise<QueueReader> {
      const reader = await queue.reader(id);
      await reader.restart();
      return reader;
    },
  });
}

/** All that a reader holds. */
export async function readAll(reader: QueueReader, from: number = reader.held.offset): Promise<Uint8Array> {
  const parts: BlobPart[] = [];
  for (let offset = from;;) {
    const { records, end } = await reader.read(offset, 2 ** 20);
    if (end === offset) return new Blob(parts).bytes();
    parts.push(records as BlobPart);
    offset = end;
  }
}

/** The folder that a queue has in memory. */
export async function memoryFolder(stateFolder: string): Promise<string> {
  await using log = await NativeQueue.open(stateFolder);
  return log.folder("memory");
}

/** The segment files in a folder, in order. */
export function segmentsIn(folder: string): string[] {
  return readdirSync(folder).filter((name) => name.endsWith(".seg")).sort().map((name) => join(folder, name));
}

import { readAhead } from "../async/read_ahead.ts";
import { TaskGroup } from "../async/task_group.ts";
import type { BytePath } from "../native/byte_path.ts";
import type { Entry } from "../ops/entry.ts";
import type { OpRecord } from "../ops/record.ts";
import type { Courier } from "./courier.ts";
import { EntrySync } from "./entry_sync.ts";
import { findDeleted } from "./extras.ts";
import type { Pass } from "./route.ts";
import { type Listing, walkFrom, type WalkOptions } from "./walk.ts";

/** How much of a tree to look at. */
export interface TreeOptions extends Pick<WalkOptions, "changedSinceMs" | "links"> {
  /** Whether to remove what was once sent and is gone now. */
  prune: boolean;
  /** Sees each entry. */
  onEntry?(entry: Entry): void;
}

/** Makes the far side like the trees at some paths. Listing, comparing, reading and applying overlap. */
export async function syncTrees(pass: Pass, paths: BytePath[], options: TreeOptions): Promise<void> {
  const { route, signal } = pass;
  const { changedSinceMs } = options;
  const wants = (entry: Entry): boolean => route.selection.has(entry.path, entry.isFolder);
  const batches = new TaskGroup();
  const changedFolders = new Set<BytePath>();
  let named: Promise<void> | undefined;

  const syncListing = async ({ entries, listed, failures }: Listing): Promise<void> => {
    const sync = new EntrySync(pass);
    if (options.onEntry) entries.forEach(options.onEntry);
    if (changedSinceMs) {
      entries = entries.filter((entry) =>
        !entry.isFolder || (entry.changedSince(changedSinceMs) && changedFolders.add(entry.path))
      );
      listed = listed.filter(({ path }) => changedFolders.delete(path));
    }
    for (const failure of failures) {
      const { path } = failure;
      if (route.selection.has(path, true) || route.selection.has(path, false)) {
        sync.courier.readFailed(failure);
      }
    }
    await (named = sync.sendNames(entries, named));
    await Promise.all([sync.sendContent(), options.prune && prune(pass, sync.courier, listed)]);
    await sync.courier.applied();
  };

  try {
    for await (const listing of readAhead(walkFrom(route.from, paths, { ...options, wants }))) {
      signal.throwIfAborted();
      await batches.start(route.limits().listings, () => syncListing(listing));
    }
    await batches.done();
  } finally {
    // The caller takes this for the end of all reading.
    await batches.settled();
  }
}

/** Removes from listed folders the names that the connection sent and the near side no longer has. */
async function prune({ route, observer, signal }: Pass, courier: Courier, listed: OpRecord[]): Promise<void> {
  if (listed.length === 0) return;
  await route.ready(signal);
  for await (const { entries, failures } of findDeleted(route, listed)) {
    signal.throwIfAborted();
    for (const { path, a } of failures) observer.failed(path, a, "write");
    await courier.removeAbsent(entries.map((entry) => entry.path));
  }
}

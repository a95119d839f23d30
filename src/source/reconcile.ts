/** Working off a backlog: each path is made on the target as it is on the source now. */
import { sleep } from "../async/condition.ts";
import { EntrySync } from "../mirror/entry_sync.ts";
import { KEEP_CURRENT, type Observer, type Pass, type Route } from "../mirror/route.ts";
import { syncTrees } from "../mirror/tree_sync.ts";
import { statPaths } from "../mirror/walk.ts";
import { type BytePath, parentOf } from "../native/byte_path.ts";
import { isAbsent } from "../ops/files.ts";
import { type Change, Level, type Work } from "./backlog.ts";
import type { Feed } from "./feed.ts";
import type { Flow } from "./flow.ts";
import type { Workspace } from "./workspace.ts";

const BATCH_PATHS = 512;
const STARTING_MAX = 2;
/** Past this many small batches in a short time, changes are left to gather. */
const BURST_BATCHES = 12;
const BURST_MS = 20;

/** Makes the far side of a route right for some changes. `onNamesSent` hears when only slow work is left. */
export async function reconcile(
  changes: Map<BytePath, Change>,
  route: Route,
  observer: Observer,
  signal: AbortSignal,
  onNamesSent: () => void = () => {},
): Promise<void> {
  const pass: Pass = {
    route,
    observer,
    signal,
    policy: {
      ...KEEP_CURRENT,
      checks: (entry) => changes.get(entry.path)?.level !== Level.quick,
      knownChanged(entry): boolean {
        const change = changes.get(entry.path);
        return change?.deep === false && (entry.isFolder || change.level === Level.written);
      },
    },
  };
  const found = await statPaths(route.from, [...changes.keys()].sort());
  const trees = new Set<BytePath>();
  const entries = found.entries.filter(({ path, isFolder }) => {
    if (!route.selection.has(path, isFolder)) return false;
    for (let above = path; trees.size > 0 && above !== "/";) {
      if (trees.has(above = parentOf(above))) return false;
    }
    return !(isFolder && changes.get(path)!.deep && trees.add(path));
  });
  const sync = new EntrySync(pass);
  for (const failure of found.failures) if (!isAbsent(failure)) sync.courier.readFailed(failure);
  await sync.sendNames(entries);
  onNamesSent();
  await Promise.all([
    sync.sendContent(),
    sync.courier.removeAbsent(found.failures.filter(isAbsent).map((failure) => failure.path)),
    trees.size > 0 && route.lane.walks.run(() => {
      return syncTrees({ ...pass, policy: { ...KEEP_CURRENT, checks: () => true } }, [...trees], {
        prune: true,
      });
    }),
  ]);
  await sync.courier.applied();
}

/** Works off the backlog until the link ends. What is cut short goes back in line. */
export async function keepReconciling(
  workspace: Workspace,
  feed: Feed,
  flow: Flow,
  mayGo: () => boolean,
): Promise<never> {
  const { backlog, failures, connection } = workspace;
  const { signal } = flow.peer;
  const starting = new Set<Work>();
  const started = (work: Work): void => {
    if (starting.delete(work)) connection.changed.notify();
  };
  const run = async (work: Work): Promise<void> => {
    let cutShort = true;
    try {
      const clearMended = failures.retrying(work.changes.keys());
      await reconcile(work.changes, flow.live, workspace.observe(work), signal, () => started(work));
      clearMended();
      cutShort = false;
    } catch (error) {
      flow.peer.close(error);
    } finally {
      // A rename that overtook this work must be seen while the work still holds its generation.
      feed.catchUp();
      backlog.end(work, cutShort);
      started(work);
    }
  };
  // Under ordered capture, what waits during a walk is mostly files that the walk has yet to reach.
  const mayStart = (): boolean =>
    starting.size < STARTING_MAX && flow.isOpen && !feed.holdsPasses &&
    !(feed.ordered && workspace.walking) && mayGo();
  for (let burst = 0, burstAt = 0;; burst++) {
    let size = 0;
    await flow.until(() => {
      const work = backlog.pending.size > 0 && mayStart() ? backlog.take(BATCH_PATHS, flow.busy) : undefined;
      if (!work) return false;
      size = work.changes.size;
      starting.add(work);
      queueMicrotask(() => run(work));
      return true;
    });
    if (performance.now() - burstAt > BURST_MS) [burst, burstAt] = [0, performance.now()];
    if (burst >= BURST_BATCHES && size < BATCH_PATHS) await sleep(BURST_MS, signal);
  }
}

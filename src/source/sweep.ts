import { KEEP_CURRENT } from "../mirror/route.ts";
import { syncTrees, type TreeOptions } from "../mirror/tree_sync.ts";
import type { Entry } from "../ops/entry.ts";
import { RECHECK } from "./backlog.ts";
import type { Feed } from "./feed.ts";
import type { Flow } from "./flow.ts";
import type { Workspace } from "./workspace.ts";

/** What a sweep looks for. */
export interface SweepOptions extends Pick<TreeOptions, "changedSinceMs" | "prune"> {
  generation: number;
  checks(entry: Entry): boolean;
}

/** Walks the set for changes that raised no event, and links the names that need it. */
export async function sweep(
  workspace: Workspace,
  feed: Feed,
  flow: Flow,
  options: SweepOptions,
): Promise<void> {
  const { backlog, survey, linksSuspect } = workspace;
  const { generation, checks } = options;
  const work = backlog.takeAll(generation);
  workspace.linksSuspect = false;
  try {
    const observer = workspace.observe(work, {
      madeFolder: (path) => backlog.add(path, { ...RECHECK, generation }),
    });
    const policy = { ...KEEP_CURRENT, checks, seesAllNames: true };
    const pass = { route: flow.live, policy, observer, signal: flow.peer.signal };
    await syncTrees(pass, survey.paths, { ...options, links: linksSuspect });
  } catch (error) {
    workspace.linksSuspect ||= linksSuspect;
    flow.peer.close(error);
    throw error;
  } finally {
    feed.catchUp();
    backlog.end(work);
  }
}

import { measure } from "../mirror/measure.ts";
import { KEEP_CURRENT, type Policy } from "../mirror/route.ts";
import { syncTrees } from "../mirror/tree_sync.ts";
import { toBytePath } from "../native/byte_path.ts";
import { LocalFiles } from "../native/local_files.ts";
import { refuseMassDelete } from "../orphans/find_orphans.ts";
import type { Settings } from "../settings/settings.ts";
import { counted } from "../text/layout.ts";
import type { Progress } from "./connection_status.ts";
import { SOURCE_EVENTS } from "./events.ts";
import type { Feed } from "./feed.ts";
import type { Flow } from "./flow.ts";
import { orphanLog, removeOrphans } from "./remove_orphans.ts";
import { refuseEmptying } from "./safety.ts";
import type { MirrorOptions } from "./source_module.ts";
import type { Workspace } from "./workspace.ts";

/** What MIRROR START's options and the settings say to send. */
export function mirrorPolicy({ different, newer, checksum }: MirrorOptions, settings: Settings): Policy {
  const checksAll = checksum && settings.get("ChecksumAll") === 1;
  const overwrite = (["never", "always", "older"] as const)[settings.get("MirrorOverwrite")];
  return {
    ...KEEP_CURRENT,
    everything: !different && !checksum,
    blocks: checksum,
    overwrite: newer && overwrite === "always" ? "older" : overwrite,
    emptyFiles: settings.get("MirrorZeroKFiles") === 1,
    checks: () => checksAll,
    seesAllNames: true,
  };
}

/** One mirror. */
export interface MirrorRun {
  options: MirrorOptions;
  progress: Progress;
  signal: AbortSignal;
  isPaused(): boolean;
  /** Called before the first change to the replica, once nothing stands in the way. */
  onStart(): Promise<void>;
}

/** Walks the set and makes the replica like it, while changes go on flowing. */
export async function runMirror(workspace: Workspace, feed: Feed, flow: Flow, run: MirrorRun): Promise<void> {
  const { backlog, survey, connection } = workspace;
  const { options, progress, signal } = run;
  const route = flow.route(connection.record.counts.mirror, () => !run.isPaused());
  await route.ready(signal);
  if (!options.force) await refuseEmptying(survey, route.from, route.to);
  if (options.orphans && !options.force) {
    await refuseMassDelete(route, survey.paths, orphanLog(connection), signal);
  }
  await run.onStart();

  const generation = backlog.generation++;
  const work = backlog.takeAll(generation);
  const startedAt = performance.now();
  const counting = new AbortController();
  let keptFiles = 0;
  workspace.walking = true;
  try {
    await flow.peer.control({ type: "unsettle", mirror: true });
    await feed.beforeMirror(flow);
    workspace.failures.clear();
    workspace.links.clear();
    workspace.linksSuspect = false;
    if (options.calculate) calculate(workspace, progress, counting.signal);
    // Orphans go first, since one may be in the way of a file.
    if (options.orphans) await removeOrphans(workspace, flow, route, signal);
    const observer = workspace.observe(work, {
      kept: () => keptFiles++,
      progressed(files, bytes): void {
        progress.filesDone += files;
        progress.bytesDone += bytes;
      },
    });
    const pass = {
      route,
      policy: guarded(mirrorPolicy(options, connection.parts.settings), workspace),
      observer,
      signal,
    };
    await syncTrees(pass, survey.paths, { prune: true, onEntry: feed.onEntry?.bind(feed) });
  } finally {
    counting.abort();
    workspace.walking = false;
    feed.catchUp();
    backlog.end(work);
  }
  connection.record.keptFiles = keptFiles;
  await feed.afterMirror(flow, generation, signal);
  await flow.peer.control({ type: "mirrored" });
  [progress.filesTotal, progress.bytesTotal] = [progress.filesDone, progress.bytesDone];
  const seconds = ((performance.now() - startedAt) / 1000).toFixed(1);
  const failed = workspace.failures.count ? `; ${workspace.failures.count} could not be replicated` : "";
  connection.report(
    SOURCE_EVENTS.mirrorEnded,
    `mirrored ${counted(progress.filesDone, "file")}, ${counted(progress.bytesDone, "byte")}, ` +
      `in ${seconds} s${failed}`,
  );
}

/** Adds the files whose size and time cannot be trusted to those that a policy checks. */
function guarded(policy: Policy, { survey, connection }: Workspace): Policy {
  const devices = new Set(
    survey.roots.filter(({ kind }) => kind === "device").map(({ source }) => toBytePath(source)),
  );
  const { streamedSinceMs } = connection.record;
  return {
    ...policy,
    checks: (entry) =>
      policy.checks(entry) || (streamedSinceMs !== undefined && entry.changedSince(streamedSinceMs)) ||
      (devices.size > 0 && devices.has(entry.path)),
  };
}

/** The totals only feed the progress bar. Whatever goes wrong here, the mirror meets and reports too. */
function calculate({ survey }: Workspace, progress: Progress, signal: AbortSignal): void {
  const files = new LocalFiles(survey.tree);
  measure(files, survey.paths, survey.selection, signal).then((totals) => {
    if (!signal.aborted) [progress.filesTotal, progress.bytesTotal] = [totals.files, totals.bytes];
  }, () => {}).finally(() => files.close());
}

import { Limiter } from "../async/limiter.ts";
import { messageOf } from "../errors/sm_error.ts";
import { isProtected } from "../mirror/plan.ts";
import type { BytePath } from "../native/byte_path.ts";
import { Difference } from "../ops/verdict.ts";
import { refuseMassDelete } from "../orphans/find_orphans.ts";
import { counted } from "../text/layout.ts";
import { compareTrees, type Comparing, type Finding } from "../verify/compare_trees.ts";
import { type Confirmed, confirmFindings } from "../verify/confirm_findings.ts";
import { VerifyLog } from "../verify/verify_log.ts";
import { Level } from "./backlog.ts";
import { describeConnection } from "./connection_record.ts";
import type { Progress } from "./connection_status.ts";
import type { Feed } from "./feed.ts";
import type { Flow } from "./flow.ts";
import { orphanLog, removeOrphans } from "./remove_orphans.ts";
import { refuseEmptying } from "./safety.ts";
import type { VerifyOptions } from "./source_module.ts";
import type { Workspace } from "./workspace.ts";

/** How a verify came out. */
export interface VerifyOutcome {
  differences: number;
  /** The totals in words, and where the log is. */
  summary: string;
}

const SUSPECTS_AT_ONCE = 4096;
const SUSPECT_PAGES_AT_ONCE = 100_000;

/** Any change of a name on the target moves its folder's time. That is mended, but is no difference of its own. */
function isFolderTime({ isFolder, kind, differences }: Finding): boolean {
  return isFolder && kind === "differs" && (differences & ~Difference.newer) === Difference.time;
}

function describeOptions({ sync, newer, checksum, orphans }: VerifyOptions): string {
  return `${sync ? "SYNC" : "NOSYNC"}${newer ? " NEWER" : ""} ${checksum ? "" : "NO"}CHECKSUM ${
    orphans ? "" : "NO"
  }ORPHANS`;
}

/** Compares a set with its replica, logs what differs and, if asked, mends it. */
export async function runVerify(
  { workspace, feed, flow }: { workspace: Workspace; feed: Feed; flow: Flow },
  options: VerifyOptions,
  progress: Progress,
  signal: AbortSignal,
): Promise<VerifyOutcome> {
  const { connection, survey, backlog } = workspace;
  const { record, parts: { settings } } = connection;
  const route = flow.route(record.counts.mirror, () => true);
  const comparing: Comparing = {
    ...route,
    ...options,
    signal,
    ready: () => route.ready(signal),
    onProgress(files, bytes): void {
      progress.filesDone += files;
      progress.bytesDone += bytes;
    },
  };
  const barrier = (): Promise<void> => feed.barrier(flow, signal);
  const mends = (finding: Confirmed): boolean =>
    options.sync && finding.kind !== "unreadable" &&
    !(options.newer && finding.near &&
      isProtected(finding.near, finding.differences, { overwrite: "older" }));
  const totals = { differences: 0, bytes: 0, mended: 0, changing: 0, orphans: 0 };
  const log = new VerifyLog(
    record.repset.name,
    settings,
    `Verify of ${describeConnection(record)}: ${describeOptions(options)}`,
  );

  const settle = async (suspects: Finding[]): Promise<void> => {
    const { confirmed, changing } = await confirmFindings(comparing, suspects, barrier);
    const counted = confirmed.filter((finding) => !isFolderTime(finding));
    log.add(counted, (finding: Confirmed) => mends(finding) ? " (to be repaired)" : "");
    totals.changing += changing;
    totals.differences += counted.length;
    totals.mended += counted.filter(mends).length;
    totals.orphans += counted.filter(({ kind }) => kind === "orphan").length;
    for (const { bytes } of counted) totals.bytes += bytes;
    const paths: BytePath[] = confirmed.filter((finding) => mends(finding) && finding.kind !== "orphan").map((
      { path },
    ) => path);
    if (paths.length === 0) return;
    feed.beforeRepair(flow);
    for (const path of paths) backlog.add(path, { level: Level.checksum });
    await barrier();
  };

  try {
    if (options.sync) await refuseEmptying(survey, route.from, route.to);
    if (options.sync && options.orphans && !options.force) {
      await refuseMassDelete(route, survey.paths, orphanLog(connection), signal);
    }
    const suspects: Finding[] = [];
    const settling = new Limiter();
    await compareTrees(comparing, survey.paths, (findings) =>
      settling.run(async () => {
        suspects.push(...findings);
        const pages = suspects.reduce((sum, { pages }) => sum + pages.length, 0);
        if (suspects.length >= SUSPECTS_AT_ONCE || pages >= SUSPECT_PAGES_AT_ONCE) {
          await settle(suspects.splice(0));
        }
      }));
    await settle(suspects);
    if (options.sync && totals.orphans > 0) {
      // Open work keeps the replica from settling before the last orphan has gone.
      const work = backlog.takeAll();
      feed.beforeRepair(flow);
      await removeOrphans(workspace, flow, route, signal).finally(() => backlog.end(work));
      await barrier();
    }
    if (totals.mended > 0) await flow.peer.control({ type: "sync" });
    if (totals.mended > 0) workspace.failures.check();
  } catch (error) {
    log.end(`Not finished: ${messageOf(error)}`);
    throw error;
  }
  const summary =
    `${counted(progress.filesDone, "file")} and ${counted(progress.bytesDone, "byte")} compared; ` +
    `${totals.differences} ${totals.differences === 1 ? "differs" : "differ"}, with ` +
    `${counted(totals.bytes, "byte")} out of sync; ` +
    `${totals.mended} repaired; ${totals.changing} kept changing`;
  log.end(`Totals: ${summary}`);
  return { differences: totals.differences, summary: `${summary}. The log is ${JSON.stringify(log.path)}` };
}

/** Restore is the mirror with the roles swapped: it reads over the link, and writes here. */
import { mkdirSync } from "node:fs";
import type { Events } from "../events/event.ts";
import { describeFailure, Failures } from "../mirror/failures.ts";
import { LocalWriter, syncPaths } from "../mirror/local_writer.ts";
import { measure } from "../mirror/measure.ts";
import { KEEP_CURRENT, type Observer, plainRoute, type Policy, UNOBSERVED } from "../mirror/route.ts";
import { syncTrees } from "../mirror/tree_sync.ts";
import { statPaths } from "../mirror/walk.ts";
import { type BytePath, toBytePath } from "../native/byte_path.ts";
import { Errno } from "../native/errno.ts";
import { LocalFiles } from "../native/local_files.ts";
import type { Files } from "../ops/files.ts";
import { disposeOfAll, disposeOfOrphans, handlingOf } from "../orphans/dispose_of_orphans.ts";
import { orphansToRemove, refuseMassDelete } from "../orphans/find_orphans.ts";
import type { Protection } from "../queue/change_queue.ts";
import { mountsBelow } from "../roots/mounts.ts";
import { realPathOf, type RootKind } from "../roots/real_path.ts";
import { anchorOf, forbiddenRoot, ownFoldersWithin, treeRoot } from "../roots/tree_root.ts";
import type { Rule } from "../rules/rule.ts";
import { Selection } from "../rules/selection.ts";
import type { Settings } from "../settings/settings.ts";
import { RESTORE_EVENTS } from "./events.ts";
import type { RestoreOptions, RestoreStatus } from "./restore_status.ts";

/** One restore. */
export interface RestoreRun {
  from: Files;
  roots: { source: string; kind: RootKind }[];
  rules: Rule[];
  options: RestoreOptions;
  /** Kept up to date. */
  status: RestoreStatus;
  signal: AbortSignal;
  parts: { settings: Settings; events: Events; ownFolders: string[]; protections: Protection[] };
}

/** How often files that change on the target meanwhile are fetched again. */
const ROUNDS = 5;

function policyOf({ overwrite, overwriteNewer, checksum }: RestoreOptions, devices: BytePath[]): Policy {
  return {
    ...KEEP_CURRENT,
    overwrite: !overwrite ? "never" : overwriteNewer ? "always" : "not newer",
    blocks: checksum,
    checks: (entry) => checksum || devices.includes(entry.path),
    seesAllNames: true,
  };
}

/** Copies a replica back, and makes it durable. Throws if any file failed. */
export async function runRestore(
  { from, roots, rules, options, status, signal, parts }: RestoreRun,
): Promise<void> {
  const { events, settings } = parts;
  const say = (line: string): string => `Restore ${status.id}: ${line}`;
  const places = roots.map((root) => ({ ...root, real: realPathOf(root.source).path }));
  for (const { real, kind } of places) mkdirSync(anchorOf(real, kind), { recursive: true });
  const never = places.flatMap(({ source, real }) => ownFoldersWithin(source, real, parts.ownFolders));
  const treeUnder = (protections: Protection[]): LocalFiles =>
    new LocalFiles([
      ...places.map(({ source, real, kind }) => treeRoot(source, real, kind, protections)),
      ...never.map(forbiddenRoot),
    ]);
  const to = new LocalWriter(treeUnder([]));
  const route = { ...plainRoute(from, to, new Selection(rules, never)), ready: () => to.room(signal) };
  const paths = roots.map(({ source }) => toBytePath(source));
  const failures = new Failures((message) => events.emit(RESTORE_EVENTS.failed, say(message)));
  const changed = new Set<BytePath>();
  const observer: Observer = {
    ...UNOBSERVED,
    failed: (path, errno, side) =>
      failures.add(path, describeFailure(path, errno, side === "read" ? "read the replica of %" : "write %")),
    postponed: (path) => changed.add(path),
    kept: () => status.keptFiles++,
    progressed(files, bytes): void {
      status.progress.filesDone += files;
      status.progress.bytesDone += bytes;
    },
  };
  const devices = roots.filter(({ kind }) => kind === "device").map(({ source }) => toBytePath(source));
  const pass = { route, policy: policyOf(options, devices), observer, signal };

  try {
    const totals = await measure(from, paths, route.selection, signal);
    [status.progress.filesTotal, status.progress.bytesTotal] = [totals.files, totals.bytes];
    if (options.orphans) {
      const report = (line: string): void => events.emit(RESTORE_EVENTS.orphans, say(line));
      if (!options.force) await refuseMassDelete(route, paths, report, signal);
      report(
        await disposeOfAll(
          orphansToRemove(route, paths, signal),
          (some) => disposeOfOrphans(to.files, some, handlingOf(settings), parts),
        ),
      );
    }
    for (let round = 0, due = paths; due.length > 0; round++) {
      await syncTrees(pass, due, { prune: false });
      due = (await statPaths(from, changed)).entries.map((entry) => entry.path);
      changed.clear();
      if (round >= ROUNDS) { for (const path of due.splice(0)) observer.failed(path, Errno.ESTALE, "read"); }
    }
    const disks = [
      ...paths,
      ...places.flatMap(({ source, real }) => mountsBelow(toBytePath(real), toBytePath(source))),
    ];
    await syncPaths(to, disks);
    if (parts.protections.length > 0) await syncPaths(treeUnder(parts.protections), disks);
    failures.check("restored");
  } finally {
    await to.files.close();
  }
}

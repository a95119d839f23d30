import { messageOf } from "../errors/sm_error.ts";
import type { Events } from "../events/event.ts";
import { LocalWriter } from "../mirror/local_writer.ts";
import { statPaths } from "../mirror/walk.ts";
import { type BytePath, childOf, isWithin, rebase, showPath } from "../native/byte_path.ts";
import { describeErrno } from "../native/errno.ts";
import type { LocalFiles } from "../native/local_files.ts";
import { Op, readRecords, RecordWriter } from "../ops/record.ts";
import type { Settings } from "../settings/settings.ts";
import { ORPHAN_EVENTS } from "./events.ts";
import { MoveAside } from "./move_aside.ts";

/** What the settings say to do with orphans. */
export interface Handling {
  move: boolean;
  logAll: boolean;
  ageMinutesMin: number;
}

/** How many orphan files were dealt with, and how. */
export interface Disposal {
  deleted: number;
  moved: number;
  /** Younger than RemoveOrphansTime. */
  young: number;
  failed: number;
}

/** This machine's settings, made stricter by another's. */
export function handlingOf(settings: Settings, other?: Handling): Handling {
  return {
    move: settings.get("MoveOrphanedFiles") === 1 || other?.move === true,
    logAll: settings.get("LogAllOrphans") === 1 || other?.logAll === true,
    ageMinutesMin: Math.max(settings.get("RemoveOrphansTime"), other?.ageMinutesMin ?? 0),
  };
}

function localPathOf({ roots }: LocalFiles, path: BytePath): BytePath {
  const [{ prefix, folder, leaf }] = roots.filter((root) => isWithin(path, root.prefix)).sort((a, b) =>
    b.prefix.length - a.prefix.length
  );
  return rebase(path, prefix, leaf ? childOf(folder, leaf) : folder);
}

/** Deletes or moves those of some paths that are still orphans. A folder goes only once it is empty. */
export async function disposeOfOrphans(
  files: LocalFiles,
  paths: BytePath[],
  { move, logAll, ageMinutesMin }: Handling,
  { settings, events }: { settings: Settings; events: Events },
): Promise<Disposal> {
  const disposal: Disposal = { deleted: 0, moved: 0, young: 0, failed: 0 };
  const shown = (path: BytePath): string => showPath(localPathOf(files, path));
  const fail = (path: BytePath, cause: string): void => {
    disposal.failed++;
    events.emit(
      ORPHAN_EVENTS.failed,
      `Cannot ${move ? "move" : "delete"} the orphan ${shown(path)}: ${cause}`,
    );
  };
  const found = (await statPaths(files, paths)).entries.filter((entry) => !entry.wasSent);
  const due = found.filter((entry) => !ageMinutesMin || Date.now() - entry.mtimeMs >= ageMinutesMin * 60_000);
  disposal.young = found.filter((entry) => !entry.isFolder).length -
    due.filter((entry) => !entry.isFolder).length;

  const aside = move ? new MoveAside(files.roots, settings.get("MoveOrphansDir")) : undefined;
  for (const { path } of aside ? due.filter((entry) => !entry.isFolder) : []) {
    await aside!.move(path, localPathOf(files, path)).then((place) => {
      disposal.moved++;
      if (logAll) events.emit(ORPHAN_EVENTS.removed, `Moved the orphan ${shown(path)} to ${showPath(place)}`);
    }, (error) => fail(path, messageOf(error)));
  }
  await aside?.close();

  const doomed = due.filter((entry) => entry.isFolder || !move);
  const removals = new RecordWriter();
  for (const { path } of doomed) removals.add(Op.remove, path);
  const failures = new Map(
    readRecords(await new LocalWriter(files).apply(removals.finish())).map(({ path, a }) => [path, a]),
  );
  for (const { path, isFolder } of doomed) {
    if (failures.has(path)) fail(path, describeErrno(failures.get(path)!));
    else if (!isFolder) {
      disposal.deleted++;
      if (logAll) events.emit(ORPHAN_EVENTS.removed, `Deleted the orphan ${shown(path)}`);
    }
  }
  return disposal;
}

/** Disposes of batches of orphans, and says in a line how it went. */
export async function disposeOfAll(
  batches: AsyncIterable<BytePath[]>,
  dispose: (paths: BytePath[]) => Promise<Disposal>,
): Promise<string> {
  const total: Disposal = { deleted: 0, moved: 0, young: 0, failed: 0 };
  for await (const paths of batches) {
    const disposal = await dispose(paths);
    for (const key of ["deleted", "moved", "young", "failed"] as const) total[key] += disposal[key];
  }
  return `orphans: ${total.deleted} deleted, ${total.moved} moved, ${total.young} left as too young, ${total.failed} failed`;
}

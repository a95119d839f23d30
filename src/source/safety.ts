/** The checks that stand between an accident on the source and the only other copy. */
import { SmError } from "../errors/sm_error.ts";
import { walk } from "../mirror/walk.ts";
import { type BytePath, nameOf, showPath, toBytePath } from "../native/byte_path.ts";
import type { Entry } from "../ops/entry.ts";
import type { Files } from "../ops/files.ts";
import { readMounts } from "../roots/mounts.ts";
import type { DeleteRun } from "./delete_run.ts";
import type { Survey } from "./survey.ts";

/** Whether a mirror would leave nothing of what was sent to a folder. */
export function wouldEmptyReplica(sourceHasFiles: boolean, replicaHasSentFiles: boolean): boolean {
  return !sourceHasFiles && replicaHasSentFiles;
}

async function holdsAny(files: Files, folder: BytePath, counts: (entry: Entry) => boolean): Promise<boolean> {
  const wants = (entry: Entry): boolean => nameOf(entry.path) !== "lost+found" && counts(entry);
  for await (const { entries } of walk(files, [folder], { wants, descends: () => false })) {
    if (entries.length > 0) return true;
  }
  return false;
}

/** Throws `halted` if a root or a mounted disk is empty while its replica is not. */
export async function refuseEmptying({ roots, selection }: Survey, from: Files, to: Files): Promise<void> {
  const folders = roots.filter(({ kind }) => kind === "folder").flatMap((
    root,
  ) => [toBytePath(root.source), ...root.mounts ?? []]);
  for (const folder of folders) {
    const hasFiles = await holdsAny(from, folder, () => true);
    const sent = (entry: Entry): boolean => entry.wasSent && selection.has(entry.path, entry.isFolder);
    if (!wouldEmptyReplica(hasFiles, !hasFiles && await holdsAny(to, folder, sent))) continue;
    throw new SmError(
      "halted",
      `The source folder ${
        showPath(folder)
      } is empty or unreadable and its replica is not, so nothing is deleted. ` +
        "RESTORE it from the target, or empty the replica too with MIRROR START FORCE",
    );
  }
}

/**
 * `rm -r` cannot remove a root that is a mount point, as each protected folder is, and leaves it empty instead.
 * Gives the cause if a run of deletes has done that. The run must then be left to a mirror, which refuses it.
 */
export async function findEmptying(
  { tree, protections }: Survey,
  files: Files,
  deletes: DeleteRun,
): Promise<SmError | undefined> {
  const { hardHit } = deletes;
  for (const root of tree.filter(({ prefix, leaf, kind }) => !leaf && !kind && hardHit.includes(prefix))) {
    const isMountPoint = protections.some(({ path }) => path === root.prefix) ||
      readMounts().some(({ path }) => path === root.folder);
    if (!isMountPoint || await holdsAny(files, root.prefix, () => true)) continue;
    return new SmError("io", `all that was in ${showPath(root.prefix)} has been deleted`);
  }
  return undefined;
}

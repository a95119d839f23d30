import { SmError } from "../errors/sm_error.ts";
import { absentNear } from "../mirror/extras.ts";
import type { Sides } from "../mirror/route.ts";
import { walkFrom } from "../mirror/walk.ts";
import { type BytePath, showPath } from "../native/byte_path.ts";
import type { Entry } from "../ops/entry.ts";
import { counted } from "../text/layout.ts";

const MASS_FILES = 10;
const MASS_BYTES = 1024 ** 3;
const NAMED_MAX = 5;
const LOGGED_MAX = 200;
const PATHS_AT_ONCE = 1024;

/** What a far tree holds, as far as orphans go. */
export interface Census {
  orphanFiles: number;
  orphanBytes: number;
  /** The files that both sides have. */
  sharedFiles: number;
}

/** Whether removing the orphans would take much, and more than it leaves: the mark of someone else's folder. */
export function isMassDelete({ orphanFiles, orphanBytes, sharedFiles }: Census): boolean {
  return orphanFiles > sharedFiles && (orphanFiles > MASS_FILES || orphanBytes > MASS_BYTES);
}

/** The far side's entries that the rules choose, that the near side lacks and that were never sent. */
export async function* findOrphans(
  sides: Sides,
  roots: BytePath[],
  signal: AbortSignal,
): AsyncGenerator<{ orphans: Entry[]; files: number }> {
  const wants = (entry: Entry): boolean => sides.selection.has(entry.path, entry.isFolder);
  for await (const { entries } of walkFrom(sides.to, roots, { wants })) {
    signal.throwIfAborted();
    const orphans = await absentNear(sides, entries.filter((entry) => !entry.wasSent));
    yield { orphans, files: entries.filter((entry) => !entry.isFolder).length };
  }
}

/** The orphans in the order in which they can be removed: files, then folders from the inside out. */
export async function* orphansToRemove(
  sides: Sides,
  roots: BytePath[],
  signal: AbortSignal,
): AsyncGenerator<BytePath[]> {
  const folders: BytePath[] = [];
  for await (const { orphans } of findOrphans(sides, roots, signal)) {
    const files = orphans.filter((entry) => !entry.isFolder || !folders.push(entry.path));
    if (files.length > 0) yield files.map((entry) => entry.path);
  }
  while (folders.length > 0) yield folders.splice(-PATHS_AT_ONCE).reverse();
}

/** Throws `halted`, after showing what would go, if removing the orphans would be a mass delete. */
export async function refuseMassDelete(
  sides: Sides,
  roots: BytePath[],
  show: (line: string) => void,
  signal: AbortSignal,
): Promise<void> {
  const census: Census = { orphanFiles: 0, orphanBytes: 0, sharedFiles: 0 };
  const names: string[] = [];
  for await (const { orphans, files } of findOrphans(sides, roots, signal)) {
    census.sharedFiles += files;
    for (const orphan of orphans.filter((entry) => !entry.isFolder)) {
      census.sharedFiles--;
      census.orphanFiles++;
      census.orphanBytes += orphan.size;
      if (names.length < LOGGED_MAX) names.push(showPath(orphan.path));
    }
  }
  if (!isMassDelete(census)) return;
  for (const name of names) show(`would remove the orphan at ${name}`);
  throw new SmError(
    "halted",
    `ORPHANS would remove ${counted(census.orphanFiles, "file")} ` +
      `(${counted(census.orphanBytes, "byte")}) and keep ${census.sharedFiles}, so ` +
      `nothing was changed. They include those at ${
        names.slice(0, NAMED_MAX).join(", ")
      }; the event log names more. ` +
      "If that is meant, give the command again with FORCE (for a connection: MIRROR START with ORPHANS FORCE); else use NOORPHANS",
  );
}

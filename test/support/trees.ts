import assert from "node:assert/strict";
import { mustRun } from "./run.ts";

/**
 * What rsync would change to make `replica` equal to `source`: content, links, owners, modes, ACLs, xattrs and
 * nanosecond mtimes. `rsyncArgs` can narrow that, for example with `--exclude`.
 */
export async function treeDifferences(
  source: string,
  replica: string,
  rsyncArgs: string[] = [],
): Promise<string[]> {
  const compare = ["rsync", "-naHAXci", "--delete", "--numeric-ids", "--modify-window=-1"];
  const output = await mustRun([...compare, ...rsyncArgs, `${source}/`, `${replica}/`]);
  return output.split("\n").filter(Boolean);
}

/** Fails unless {@link treeDifferences} finds none. */
export async function assertTreesEqual(
  source: string,
  replica: string,
  rsyncArgs: string[] = [],
): Promise<void> {
  const found = await treeDifferences(source, replica, rsyncArgs);
  assert(
    !found.length,
    `${replica} differs from ${source} in ${found.length}:\n${found.slice(0, 30).join("\n")}`,
  );
}

import type { BytePath } from "../native/byte_path.ts";
import type { Files } from "../ops/files.ts";
import type { Selection } from "../rules/selection.ts";
import { walkFrom } from "./walk.ts";

/** How much some trees hold. */
export interface Totals {
  files: number;
  folders: number;
  bytes: number;
}

/** Counts what is chosen at and below some paths. What cannot be read is left to the mirror to report. */
export async function measure(
  files: Files,
  paths: BytePath[],
  selection: Selection,
  signal?: AbortSignal,
): Promise<Totals> {
  const totals = { files: 0, folders: 0, bytes: 0 };
  for await (
    const { entries } of walkFrom(files, paths, {
      wants: (entry) => selection.has(entry.path, entry.isFolder),
    })
  ) {
    signal?.throwIfAborted();
    for (const entry of entries) {
      totals[entry.isFolder ? "folders" : "files"]++;
      totals.bytes += entry.size;
    }
  }
  return totals;
}

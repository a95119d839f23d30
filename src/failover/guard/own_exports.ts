import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf } from "../../errors/sm_error.ts";
import { EXPORTS_FOLDER, EXPORTS_MAX, type NfsExport, parseExports } from "../nfs_exports.ts";

/** What is exported now, which includes what was exported by hand. */
const ACTIVE_EXPORTS = "/var/lib/nfs/etab";

/** This machine's NFS exports. A file that cannot be read costs only its own, and goes to `onProblem`. */
export async function readOwnExports(onProblem: (message: string) => void): Promise<NfsExport[]> {
  const orNone = (error: { code?: string }): never[] => {
    if (error.code !== "ENOENT") onProblem(`Cannot tell the target of some NFS exports: ${messageOf(error)}`);
    return [];
  };
  const more = (await readdir(EXPORTS_FOLDER).catch(orNone)).filter((name) => /^[^.].*\.exports$/.test(name));
  const found = new Map<string, NfsExport>();
  for (
    const file of [
      "/etc/exports",
      ...more.sort().map((name) => join(EXPORTS_FOLDER, name)),
      ACTIVE_EXPORTS,
    ]
  ) {
    for (const entry of await readFile(file, "utf8").then((text) => parseExports(text, file)).catch(orNone)) {
      const key = `${entry.client} ${join(entry.path, ".")}`;
      if (!found.has(key)) found.set(key, entry);
    }
  }
  if (found.size > EXPORTS_MAX) onProblem(`Only the first ${EXPORTS_MAX} NFS exports can fail over`);
  return [...found.values()].slice(0, EXPORTS_MAX);
}

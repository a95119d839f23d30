import { mkdir, readFile, realpath, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { messageOf, SmError } from "../../errors/sm_error.ts";
import { isWithin, rebase } from "../../native/byte_path.ts";
import { EXPORTS_FOLDER, formatExports, type NfsExport, parseExports } from "../nfs_exports.ts";

const EXPORTFS_MS = 30_000;

type Root = { source: string; target: string };

const exportsFileOf = (monitorName: string): string => join(EXPORTS_FOLDER, `sm-${monitorName}.exports`);

/** The exports that an operator has listed for USESHAREFILE. */
export async function readShareFile(file: string): Promise<NfsExport[]> {
  const text = await readFile(file, "utf8").catch((cause) => {
    throw new SmError("io", `cannot read the share file: ${messageOf(cause)}`, { cause });
  });
  return parseExports(text, file);
}

/** Where an export's folder is on the target. Throws if it is not part of a replica. */
async function mappedPath(path: string, roots: Root[]): Promise<string> {
  const folder = join(path, ".");
  const root = roots.filter(({ source }) => isWithin(folder, source))
    .sort((a, b) => b.source.length - a.source.length)[0];
  if (!root) throw new Error("it is not replicated");
  // The source decides what the replica holds, and must not export the rest of the target by a symlink.
  const mapped = await realpath(rebase(folder, root.source, root.target));
  if (!isWithin(mapped, await realpath(root.target))) throw new Error("it leads out of the replica");
  return mapped;
}

async function reloadExports(): Promise<void> {
  const env = { PATH: `${Deno.env.get("PATH")}:/usr/sbin:/sbin` };
  const command = new Deno.Command("exportfs", {
    args: ["-ra"],
    env,
    signal: AbortSignal.timeout(EXPORTFS_MS),
  });
  let output: Deno.CommandOutput;
  try {
    output = await command.output();
  } catch (cause) {
    throw new SmError("io", "cannot run exportfs: MOVESHARES needs the NFS server on the target", { cause });
  }
  if (!output.success) {
    throw new SmError("io", `exportfs failed: ${new TextDecoder().decode(output.stderr).trim()}`);
  }
}

/** Exports a source's shares at their mapped paths. Resolves to a line for each that had to be left out. */
export async function addShares(monitorName: string, exports: NfsExport[], roots: Root[]): Promise<string[]> {
  const mapped: NfsExport[] = [];
  const skipped = new Set<string>();
  for (const entry of exports) {
    try {
      mapped.push({ ...entry, path: await mappedPath(entry.path, roots) });
    } catch (error) {
      skipped.add(`The share ${JSON.stringify(entry.path)} is not exported: ${messageOf(error)}`);
    }
  }
  if (mapped.length === 0) return [...skipped];
  const file = exportsFileOf(monitorName);
  await mkdir(EXPORTS_FOLDER, { recursive: true });
  await writeFile(
    `${file}.new`,
    `# Written by sm at failover, and removed at failback.\n${formatExports(mapped)}`,
    {
      flush: true,
    },
  );
  await rename(`${file}.new`, file);
  await reloadExports();
  return [...skipped];
}

/** Withdraws what {@link addShares} exported. */
export async function removeShares(monitorName: string): Promise<void> {
  await rm(exportsFileOf(monitorName), { force: true });
  await reloadExports();
}

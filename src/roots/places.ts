import { readFileSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
import { SmError } from "../errors/sm_error.ts";
import type { MappedRoot } from "../rules/roots.ts";
import { realPathOf } from "./real_path.ts";

/** Where some paths are, in terms that two servers on one kernel share whatever their mounts look like. */
export interface Places {
  boot: string;
  /** For each path: its own inode, then that of each folder above it. */
  roots: string[][];
}

function inodesUpFrom(path: string, existing: string): string[] {
  const above = path === "/" ? [] : inodesUpFrom(dirname(path), existing);
  if (path.length > existing.length) return [`${above[0]}/${basename(path)}`, ...above];
  const status = statSync(path, { bigint: true });
  return [status.isBlockDevice() ? `device ${status.rdev}` : `${status.dev}:${status.ino}`, ...above];
}

/** Describes where some paths are. */
export function placesOf(paths: string[]): Places {
  return {
    boot: bootId(),
    roots: paths.map(realPathOf).map(({ path, existing }) => inodesUpFrom(path, existing)),
  };
}

/** Throws if a root's path on the target lies within one on the source, or the other way round. */
export function refuseSelfCopy(roots: MappedRoot[], sources: Places, targets: Places): void {
  for (const [index, above] of sources.boot === targets.boot ? targets.roots.entries() : []) {
    const other = sources.roots.findIndex((chain) => above.includes(chain[0]) || chain.includes(above[0]));
    if (other < 0) continue;
    const [target, source] = [roots[index]?.target, roots[other]?.source].map((path) => JSON.stringify(path));
    throw new SmError(
      "badParameter",
      `The target path ${target} overlaps the source path ${source}. Use a folder outside it`,
    );
  }
}

/** Differs between machines, and between boots of one. */
export function bootId(): string {
  return readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
}

import { readFileSync, statSync } from "node:fs";
import { basename, dirname } from "node:path";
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
    boot: readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim(),
    roots: paths.map(realPathOf).map(({ path, existing }) => inodesUpFrom(path, existing)),
  };
}

/** The indexes of a path of each side where one lies within the other, if there are such. */
export function findOverlap(one: Places, other: Places): [number, number] | undefined {
  if (one.boot !== other.boot) return undefined;
  for (const [index, a] of one.roots.entries()) {
    const otherIndex = other.roots.findIndex((b) => a.includes(b[0]) || b.includes(a[0]));
    if (otherIndex >= 0) return [index, otherIndex];
  }
  return undefined;
}

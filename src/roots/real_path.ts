import { realpathSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { messageOf, SmError } from "../errors/sm_error.ts";

/** A path that an operator gave, with its symlinks resolved as far as it exists. */
export interface RealPath {
  path: string;
  /** The nearest of it and its ancestors that exists. */
  existing: string;
}

/** Resolves a path that need not exist yet. */
export function realPathOf(path: string): RealPath {
  try {
    const real = realpathSync(path);
    return { path: real, existing: real };
  } catch (error) {
    const { code } = error as { code?: string };
    if (path === "/" || (code !== "ENOENT" && code !== "ENOTDIR")) {
      throw new SmError("io", `Cannot reach ${JSON.stringify(path)}: ${messageOf(error)}`);
    }
    const parent = realPathOf(dirname(path));
    const joined = join(parent.path, basename(path));
    // A `..` after a missing name leads back among names that exist, and may be symlinks.
    return joined === path ? { path, existing: parent.existing } : realPathOf(joined);
  }
}

/** What a root can be. */
export type RootKind = "folder" | "file" | "device" | "absent";

/** What is at a path, following symlinks. */
export function kindOf(real: RealPath): RootKind {
  if (real.path !== real.existing) return "absent";
  const status = statSync(real.path, { throwIfNoEntry: false });
  return !status ? "absent" : status.isDirectory() ? "folder" : status.isBlockDevice() ? "device" : "file";
}

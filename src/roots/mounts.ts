import { readFileSync } from "node:fs";
import { type BytePath, isWithin, overlaps, rebase } from "../native/byte_path.ts";

/** Their content does not outlast a mount, so nothing is lost when one goes. */
const FLEETING =
  /^(proc|sysfs|dev(pts|tmpfs)|cgroup2?|nsfs|autofs|overlay|squashfs|mqueue|fuse\.sm.*|fusectl|\w*(debug|trace|security|config|hugetlb|efivar|pipe)fs|bpf|pstore|binfmt_misc)$/;

/** The file system type of ordered capture's mounts. */
export const CAPTURE_TYPE = "fuse.sm";

/** One line of the mount table. */
export interface Mount {
  id: string;
  /** The ID of the mount that this one lies on. */
  parent: string;
  /** The file system's number, and the folder of it that is mounted. */
  device: string;
  root: BytePath;
  path: BytePath;
  options: string[];
  type: string;
  source: BytePath;
}

/** The mounts that a process sees. */
export function readMounts(pid: number | "self" = "self"): Mount[] {
  const unescape = (field: string): BytePath =>
    field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(parseInt(octal, 8)));
  return readFileSync(`/proc/${pid}/mountinfo`, "latin1").split("\n").filter(Boolean).map((line) => {
    const fields = line.split(" ").map(unescape);
    const [type, source] = fields.slice(fields.indexOf("-") + 1);
    const [id, parent, device, root, path, options] = fields;
    return { id, parent, device, root, path, options: options.split(","), type, source };
  });
}

/** The mount in which a path lies. */
export function mountHolding(path: BytePath, mounts: Mount[]): Mount | undefined {
  return mounts.filter((mount) => isWithin(path, mount.path)).sort((a, b) => a.path.length - b.path.length)
    .at(-1);
}

/** Whether a folder's capture has lost its mount, as by `umount -l`, and only serves the files that were open. */
export function isDetached({ path, kind, pid }: { path: BytePath; kind: string; pid: number }): boolean {
  try {
    return kind === "folder" &&
      !readMounts(pid).some((mount) => mount.type === CAPTURE_TYPE && mount.path === path);
  } catch {
    // Its process has ended, which is noticed by other means.
    return false;
  }
}

/** The file systems that are mounted strictly below a folder, by their paths under `prefix`. */
export function mountsBelow(folder: BytePath, prefix: BytePath): BytePath[] {
  const below = readMounts().filter(({ path, type }) =>
    path !== folder && isWithin(path, folder) && !FLEETING.test(type)
  );
  return [...new Set(below.map(({ path }) => rebase(path, folder, prefix)))];
}

/** The mounts in or above a path that lie on top of ordered capture, so that their changes bypass it. */
export function mountsOverCapture(around: BytePath): BytePath[] {
  const mounts = readMounts();
  const captures = new Set(mounts.filter(({ type }) => type === CAPTURE_TYPE).map(({ id }) => id));
  return mounts.filter(({ parent, path, type }) =>
    captures.has(parent) && type !== CAPTURE_TYPE && overlaps(path, around)
  )
    .map(({ path }) => path);
}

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
  path: BytePath;
  type: string;
  source: BytePath;
}

/** This process's mounts. */
export function readMounts(): Mount[] {
  const unescape = (field: string): BytePath =>
    field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(parseInt(octal, 8)));
  return readFileSync("/proc/self/mountinfo", "latin1").split("\n").filter(Boolean).map((line) => {
    const fields = line.split(" ").map(unescape);
    const [type, source] = fields.slice(fields.indexOf("-") + 1);
    return { id: fields[0], parent: fields[1], path: fields[4], type, source };
  });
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

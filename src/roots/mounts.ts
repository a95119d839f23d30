import { readFileSync } from "node:fs";
import { type BytePath, isWithin, rebase } from "../native/byte_path.ts";

/** Their content does not outlast a mount, so nothing is lost when one goes. */
const FLEETING =
  /^(proc|sysfs|dev(pts|tmpfs)|cgroup2?|nsfs|autofs|overlay|squashfs|mqueue|fuse\.sm.*|fusectl|\w*(debug|trace|security|config|hugetlb|efivar|pipe)fs|bpf|pstore|binfmt_misc)$/;

/** The file systems that are mounted strictly below a folder, by their paths under `prefix`. */
export function mountsBelow(folder: BytePath, prefix: BytePath): BytePath[] {
  const found = new Set<BytePath>();
  for (const line of readFileSync("/proc/self/mountinfo", "latin1").split("\n")) {
    const fields = line.split(" ");
    const point = fields[4]?.replace(/\\(\d{3})/g, (_, octal) => String.fromCharCode(parseInt(octal, 8)));
    if (!point || point === folder || !isWithin(point, folder)) continue;
    if (!FLEETING.test(fields[fields.indexOf("-") + 1])) found.add(rebase(point, folder, prefix));
  }
  return [...found];
}

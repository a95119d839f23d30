import { readFileSync } from "node:fs";
import type { BytePath } from "../native/byte_path.ts";

/** The file system type of a capture's mount. */
export const CAPTURE_TYPE = "fuse.sm";

/** One line of the mount table. */
export interface Mount {
  source: BytePath;
  path: BytePath;
  type: string;
}

/** This process's mounts, each after the one that it lies on. */
export function readMounts(): Mount[] {
  const unescape = (field: string): BytePath =>
    field.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(parseInt(octal, 8)));
  return readFileSync("/proc/self/mounts", "latin1").trimEnd().split("\n").map((line) => {
    const [source, path, type] = line.split(" ").map(unescape);
    return { source, path, type };
  });
}

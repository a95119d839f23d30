import { existsSync, readFileSync, statSync } from "node:fs";
import { bootId } from "./places.ts";

/** How much has been written to a block device since the machine booted, in terms that only serve to see a change. */
export function writeCounts(device: string): string {
  const { rdev } = statSync(device);
  const [major, minor] = [(rdev >> 8) & 0xfff, (rdev & 0xff) | ((rdev >> 12) & 0xfff00)];
  const file = `/sys/dev/block/${major}:${minor}/stat`;
  // With no counts to go by, the device always seems changed.
  if (!existsSync(file)) return crypto.randomUUID();
  const counts = readFileSync(file, "utf8").trim().split(/\s+/);
  return `${bootId()} ${counts[6]} ${counts[13]}`;
}

import { accessSync, constants, existsSync, statfsSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { messageOf } from "../errors/sm_error.ts";
import type { Settings } from "../settings/settings.ts";
import { showBytes } from "../text/layout.ts";
import { failed, type Finding, ok, warning } from "./finding.ts";

const MB = 1024 * 1024;
const QUEUE_ROOM_BYTES_MIN = 1024 * MB;
const TMPFS_MAGIC = 0x01021994;

/** Checks that a folder is, or can be made, writable on a lasting disk. `judge` is given the free bytes there. */
function checkFolder(
  check: string,
  folder: string,
  move: string,
  judge: (freeBytes: number) => Finding,
): Finding {
  let existing = folder;
  while (!existsSync(existing)) existing = dirname(existing);
  try {
    if (!statSync(existing).isDirectory()) throw new Error(`${existing} is not a folder`);
    accessSync(existing, constants.W_OK | constants.X_OK);
  } catch (error) {
    return failed(check, `Cannot write ${folder}: ${messageOf(error)}`, `Run as its owner, or ${move}`);
  }
  const { type, bavail, bsize } = statfsSync(existing);
  const finding = judge(bavail * bsize);
  if (finding.status !== "ok" || type !== TMPFS_MAGIC) return finding;
  return warning(check, `${folder} is in memory (tmpfs), so a reboot empties it`, `To use a disk, ${move}`);
}

/** Checks the state folder. */
export function checkStateFolder(folder: string): Finding {
  const move = "name another folder with --state-dir";
  return checkFolder("state", folder, move, (freeBytes) => {
    const detail = `${folder} has ${showBytes(freeBytes)} free`;
    return freeBytes < 16 * MB
      ? failed("state", detail, `Free space there, or ${move}`)
      : ok("state", detail);
  });
}

/** Checks that the disk queue has room for the changes of an outage. */
export function checkQueue(settings: Settings): Finding {
  const folder = settings.get("QJournalDir");
  const move = "SET QJournalDir to another disk";
  if (settings.get("QJournalSpaceMax") === 0) {
    const detail = "The disk queue is off, so an outage that fills the memory queue costs a remirror";
    return warning("queue", detail, "SET QJournalSpaceMax to the MB that it may take");
  }
  return checkFolder("queue", folder, move, (freeBytes) => {
    const reserveBytes = settings.get("QJournalFreeSpaceMin") * MB;
    const detail = `${folder} has ${showBytes(freeBytes)} free, and the queue leaves ${
      showBytes(reserveBytes)
    } alone`;
    const remedy = `Free space there, lower QJournalFreeSpaceMin, or ${move}`;
    if (freeBytes <= reserveBytes) return failed("queue", detail, remedy);
    return freeBytes - reserveBytes < QUEUE_ROOM_BYTES_MIN
      ? warning("queue", detail, remedy)
      : ok("queue", detail);
  });
}

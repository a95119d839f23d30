import { type BytePath, isWithin, overlaps, rebase, showPath } from "../native/byte_path.ts";
import type { Capture } from "../native/captures.ts";
import type { Holder } from "../native/holders.ts";
import { CAPTURE_TYPE, type Mount, mountHolding } from "../roots/mounts.ts";
import { captureUnder } from "../roots/underpinnings.ts";

const HOLDERS_NAMED_MAX = 8;
const RESTRICTIONS = ["nosuid", "nodev", "noexec"];

/** What bears on whether a path can be protected. */
export interface Surroundings {
  /** The folders that sm itself writes, by what they are called in a message. */
  ownFolders: Record<string, BytePath>;
  captures: Pick<Capture, "path" | "loop">[];
  mounts: Mount[];
  loops: { device: BytePath; image: BytePath }[];
}

function whyNotOnTop(paths: BytePath[], { captures, mounts }: Surroundings): string | undefined {
  const under = paths.map((path) => captureUnder(path, captures, mounts)).find(Boolean);
  return under && `it lies on ${showPath(under.path)}, which is protected already`;
}

/** Capture shows all the file systems in a folder as one, with one set of options and one name for each folder. */
function whyNotAsOne(path: BytePath, below: Mount[], top: Mount): string | undefined {
  const parts = [{ ...top, path, root: rebase(path, top.path, top.root) }, ...below];
  for (const mount of parts) {
    const lost = RESTRICTIONS.filter((option) =>
      mount.options.includes(option) && !top.options.includes(option)
    );
    if (lost.length > 0) {
      return `${showPath(mount.path)} is mounted ${lost.join(",")}, which would no longer hold. ` +
        "Mount both alike, or protect the folders beside it and that one separately";
    }
    const twin = parts.filter(({ device, root }) => device === mount.device && isWithin(mount.root, root))
      .map((part) => rebase(mount.root, part.root, part.path)).find((other) => other !== mount.path);
    if (twin) {
      return `${showPath(mount.path)} and ${showPath(twin)} are the same folder, so a change would be seen ` +
        "under one name only. Unmount one of them";
    }
  }
  return undefined;
}

/** Why a folder cannot be protected, or undefined. A capture on top of another would wait for itself. */
export function whyNotFolder(path: BytePath, around: Surroundings): string | undefined {
  for (const [name, folder] of Object.entries(around.ownFolders)) {
    if (folder && overlaps(path, folder)) {
      return `it overlaps ${name}, ${showPath(folder)}. Protect only the folders that hold the data`;
    }
  }
  if (isWithin(path, "/proc") || isWithin(path, "/sys")) return "it belongs to the kernel and holds no data";
  const nested = around.mounts.find((mount) => mount.type === CAPTURE_TYPE && overlaps(path, mount.path));
  if (nested?.path === path) {
    return "it is protected under another state folder. Name that one with --state-dir";
  }
  const other = nested ?? around.captures.find((capture) => overlaps(path, capture.path));
  if (other) {
    return `${showPath(other.path)} is protected, and protected folders cannot nest. Unprotect that first`;
  }
  const loop = around.loops.find(({ image }) => isWithin(image, path));
  if (loop) {
    return `${loop.device} writes to ${showPath(loop.image)} and would bypass capture. Detach it first`;
  }
  const below = around.mounts.filter((mount) => mount.path !== path && isWithin(mount.path, path));
  const top = mountHolding(path, around.mounts);
  return whyNotOnTop([path, ...below.map((mount) => mount.path)], around) ??
    (top && whyNotAsOne(path, below, top));
}

/** Why a device cannot be protected, or undefined. */
export function whyNotDevice(path: BytePath, around: Surroundings): string | undefined {
  const mount = around.mounts.find(({ source }) => source === path);
  return whyNotOnTop([path], around) ??
    (mount && `it is mounted on ${showPath(mount.path)}. Unmount it first`);
}

/** Names processes, each with one thing that it holds. */
export function describeHolders(holders: Holder[]): string {
  const processes = [...Map.groupBy(holders, ({ pid }) => pid).values()].map((
    [{ command, pid, path, use }],
  ) => `${command} (pid ${pid}, ${use === "working folder" ? "working in" : "holding"} ${showPath(path)})`);
  const more = processes.length - HOLDERS_NAMED_MAX;
  return processes.slice(0, HOLDERS_NAMED_MAX).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

import { type BytePath, isWithin, overlaps, showPath } from "../native/byte_path.ts";
import type { Capture } from "../native/captures.ts";
import type { Holder } from "../native/holders.ts";
import { CAPTURE_TYPE, type Mount } from "../roots/mounts.ts";

const HOLDERS_NAMED_MAX = 8;

/** What bears on whether a path can be protected. */
export interface Surroundings {
  /** The folders that sm itself writes, by what they are called in a message. */
  ownFolders: Record<string, BytePath>;
  captures: Pick<Capture, "path" | "loop">[];
  mounts: Mount[];
}

function providerOf(device: BytePath, { captures }: Surroundings): BytePath | undefined {
  return captures.find(({ loop }) => loop && device.replace(/(?<=\d)p\d+$/, "") === loop.path)?.path;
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
  const device = around.mounts.filter((mount) => overlaps(path, mount.path))
    .map(({ source }) => providerOf(source, around)).find(Boolean);
  return device && `it lies on ${showPath(device)}, which is protected already`;
}

/** Why a device cannot be protected, or undefined. `image` is the file behind a loop device. */
export function whyNotDevice(
  path: BytePath,
  image: BytePath | undefined,
  around: Surroundings,
): string | undefined {
  const provider = providerOf(path, around);
  if (provider) return `it is the loop device of ${showPath(provider)}, which is protected already`;
  const folder = image && around.captures.find((capture) => isWithin(image, capture.path));
  if (folder) return `its image lies in ${showPath(folder.path)}, which is protected already`;
  const mount = around.mounts.find(({ source }) => source === path);
  return mount && `it is mounted on ${showPath(mount.path)}. Unmount it first`;
}

/** Names processes, each with one thing that it holds. */
export function describeHolders(holders: Holder[]): string {
  const processes = [...Map.groupBy(holders, ({ pid }) => pid).values()].map((
    [{ command, pid, path, use }],
  ) => `${command} (pid ${pid}, ${use === "working folder" ? "working in" : "holding"} ${showPath(path)})`);
  const more = processes.length - HOLDERS_NAMED_MAX;
  return processes.slice(0, HOLDERS_NAMED_MAX).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

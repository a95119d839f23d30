/** What a file system or block device is stored on, layer by layer. */
import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { basename, dirname } from "node:path";
import { type BytePath, isWithin } from "../native/byte_path.ts";
import { type Mount, mountHolding } from "./mounts.ts";

const DEVICES = "/sys/class/block";

/** What a loop device has behind it. It may be detached at any moment. */
function imageOf(name: string): BytePath | undefined {
  try {
    return readFileSync(`${DEVICES}/${name}/loop/backing_file`, "latin1").trimEnd();
  } catch (error) {
    if (["ENOENT", "ENODEV", "ENXIO"].includes((error as NodeJS.ErrnoException).code!)) return undefined;
    throw error;
  }
}

function directlyUnder(path: BytePath, mounts: Mount[]): BytePath[] {
  const name = path.startsWith("/dev/") && existsSync(path) ? basename(realpathSync(path)) : undefined;
  const folder = `${DEVICES}/${name}`;
  if (!name || !existsSync(folder)) {
    const source = mountHolding(path, mounts)?.source;
    return source?.startsWith("/dev/") ? [source] : [];
  }
  if (path !== `/dev/${name}`) return [`/dev/${name}`];
  if (existsSync(`${folder}/partition`)) return [`/dev/${basename(dirname(realpathSync(folder)))}`];
  const image = imageOf(name);
  return image ? [image] : readdirSync(`${folder}/slaves`).map((slave) => `/dev/${slave}`);
}

/** The capture that a write to a path passes through, by way of any devices and image files. */
export function captureUnder<Capture extends { path: BytePath; loop?: { path: string } }>(
  path: BytePath,
  captures: Capture[],
  mounts: Mount[],
): Capture | undefined {
  const layers = new Set([path]);
  for (const layer of layers) {
    const capture = captures.find(({ path, loop }) => loop ? layer === loop.path : isWithin(layer, path));
    if (capture) return capture;
    for (const under of directlyUnder(layer, mounts)) layers.add(under);
  }
  return undefined;
}

/** The loop devices that can write to their images. */
export function writableLoops(): { device: BytePath; image: BytePath }[] {
  const names = existsSync(DEVICES) ? readdirSync(DEVICES).filter((name) => /^loop\d+$/.test(name)) : [];
  return names.flatMap((name) => {
    const image = imageOf(name);
    const isWritable = image && readFileSync(`${DEVICES}/${name}/ro`, "latin1").startsWith("0");
    return isWritable ? [{ device: `/dev/${name}`, image }] : [];
  });
}

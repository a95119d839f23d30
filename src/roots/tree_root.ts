import { basename, dirname } from "node:path";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { type BytePath, isWithin, rebase, showPath, toBytePath } from "../native/byte_path.ts";
import { identifyFolder, type TreeRoot } from "../native/local_files.ts";
import type { Protection } from "../queue/change_queue.ts";
import { realPathOf, type RootKind } from "./real_path.ts";

/** The ordered capture that covers a real path, if any does. */
export function protectionOf(path: BytePath, protections: Protection[]): Protection | undefined {
  return protections.find((protection) => isWithin(path, protection.path));
}

/** Where a real path is on the disk itself, under any ordered capture. Its identity there outlasts the capture. */
export function backingOf(path: BytePath, protections: Protection[]): BytePath {
  const protection = protectionOf(path, protections);
  return protection?.kind === "folder" ? rebase(path, protection.path, protection.backingPath) : path;
}

/** `identifyFolder`, with an error that names the folder. */
export function identify(folder: BytePath, shownAs = folder): { folder: bigint; volume: bigint } {
  try {
    return identifyFolder(folder);
  } catch (error) {
    throw new SmError("io", `${showPath(shownAs)}: ${messageOf(error)}`);
  }
}

/** The folder that a root is, or that holds it. */
export function anchorOf(real: string, kind: RootKind): string {
  return kind === "folder" ? real : dirname(real);
}

/** A root for the paths under `source`, which are at `real` here. Reads go under the given protections. */
export function treeRoot(source: string, real: string, kind: RootKind, under: Protection[] = []): TreeRoot {
  const anchor = toBytePath(anchorOf(real, kind));
  const folder = backingOf(anchor, under);
  return {
    prefix: toBytePath(source),
    folder,
    identity: identify(folder, anchor).folder,
    leaf: kind === "folder" ? "" : toBytePath(basename(real)),
    kind: kind === "device" ? "device" : undefined,
  };
}

/** The paths under `source` at which the server's own folders would appear, were they not left out. */
export function ownFoldersWithin(source: string, real: string, ownFolders: string[]): string[] {
  return ownFolders.map((folder) => realPathOf(folder).path).filter((folder) => isWithin(folder, real))
    .map((folder) => rebase(folder, real, source));
}

/** A root that keeps a path from being listed, read or written. */
export function forbiddenRoot(source: string): TreeRoot {
  return { prefix: toBytePath(source), folder: "", identity: 0n, kind: "forbidden" };
}

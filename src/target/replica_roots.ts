/** Where a replica may lie, and finding it there again. */
import { accessSync, constants, mkdirSync } from "node:fs";
import { hostname } from "node:os";
import { messageOf, SmError } from "../errors/sm_error.ts";
import { type BytePath, isWithin, showPath, toBytePath } from "../native/byte_path.ts";
import type { TreeRoot } from "../native/local_files.ts";
import { mountsBelow } from "../roots/mounts.ts";
import { type Places, placesOf, refuseSelfCopy } from "../roots/places.ts";
import { kindOf, realPathOf } from "../roots/real_path.ts";
import {
  anchorOf,
  backingOf,
  forbiddenRoot,
  identify,
  ownFoldersWithin,
  treeRoot,
} from "../roots/tree_root.ts";
import type { ReplicaRecord, ReplicaRoot, TargetParts } from "./replica_record.ts";

const quote = JSON.stringify;

/** Throws unless each root can be made and written, away from the source and the server's own files. */
export function checkPlacement(roots: ReplicaRoot[], sourcePlaces: Places, parts: TargetParts): void {
  refuseSelfCopy(roots, sourcePlaces, placesOf(roots.map((root) => root.target)));
  for (const { target, kind } of roots) {
    const real = realPathOf(target);
    const found = kindOf(real);
    const refuse = (cause: string): never => {
      throw new SmError("badParameter", `Cannot replicate to ${quote(target)} on ${hostname()}: ${cause}`);
    };
    if (parts.ownFolders().some((folder) => isWithin(real.path, realPathOf(folder).path))) {
      refuse("it is among the server's own files. Choose another path");
    }
    if (kind === "device" && found === "absent" && isWithin(real.path, "/dev")) {
      refuse("there is no such device");
    }
    if (
      kind !== "absent" && found !== "absent" && found !== kind && !(kind === "device" && found === "file")
    ) {
      refuse(`it is a ${found}, and the source is a ${kind}. Choose another path`);
    }
    if (found === "absent" && kindOf(realPathOf(real.existing)) !== "folder") {
      refuse(`${quote(real.existing)} is not a folder`);
    }
    try {
      // A root folder that is read-only on the source is so here too, and is opened up for each change.
      if (found !== "folder") accessSync(real.existing, found === "file" ? constants.F_OK : constants.W_OK);
    } catch (error) {
      refuse(`${messageOf(error)}. Choose a path that the server may write`);
    }
  }
}

/** A replica's roots, found and ready for use. */
export interface OpenRoots {
  tree: TreeRoot[];
  /** The same places under any ordered capture of this server's own, which is where they can be synced. */
  backing: TreeRoot[];
  /** One path on each file system. */
  syncPaths: BytePath[];
  roots: ReplicaRoot[];
  /** Whether a root is new or missing, so that the replica lacks what it held. */
  replaced: boolean;
}

/** Finds the roots, and with `make` makes missing ones. Throws `halted` rather than fill a bare mount point. */
export function openRoots(
  record: ReplicaRecord,
  parts: TargetParts,
  { force = false, make = true } = {},
): OpenRoots {
  const opened: OpenRoots = { tree: [], backing: [], syncPaths: [], roots: [], replaced: false };
  const protections = parts.protections();
  const lasting = (path: string): { folder: bigint; volume: bigint } =>
    identify(backingOf(toBytePath(path), protections), toBytePath(path));
  for (const root of record.roots) {
    const real = realPathOf(root.target);
    if (!record.scope.some((folder) => isWithin(real.path, folder))) {
      throw new SmError(
        "halted",
        `${quote(root.target)} on ${hostname()} leads outside the paths that were granted. Connect again`,
      );
    }
    const anchor = realPathOf(anchorOf(real.path, root.kind));
    const prefix = toBytePath(root.source);
    // Device nodes are made anew at each boot.
    const volume = kindOf(real) === "device" ? undefined : lasting(anchor.existing).volume.toString();
    const mounts = mountsBelow(toBytePath(real.path), prefix);
    const gone = root.mounts?.find((mount) => !mounts.includes(mount));
    if (!force && (gone || (root.volume ?? volume) !== volume)) {
      throw new SmError(
        "halted",
        `The disk for ${
          gone ? `the copy of ${showPath(gone)}` : quote(root.target)
        } on ${hostname()} is missing or is another ` +
          "disk, so nothing is written there. Mount it again, or accept the new one with MIRROR START FORCE",
      );
    }
    if (!make && anchor.path !== anchor.existing) {
      opened.replaced ||= root.identity !== undefined;
      opened.roots.push(root);
      continue;
    }
    mkdirSync(anchor.path, { recursive: true });
    const identity = volume && lasting(anchor.path).folder.toString();
    opened.replaced ||= root.identity !== undefined && (root.identity !== identity || gone !== undefined);
    opened.roots.push({ ...root, volume, identity, mounts });
    const alias = record.remapLinks ? toBytePath(root.target) : "";
    const forbidden = ownFoldersWithin(root.source, real.path, parts.ownFolders()).map(forbiddenRoot);
    opened.tree.push({ ...treeRoot(root.source, real.path, root.kind), alias }, ...forbidden);
    opened.backing.push(treeRoot(root.source, real.path, root.kind, protections));
    opened.syncPaths.push(prefix, ...mounts);
  }
  return opened;
}

import { SmError } from "../errors/sm_error.ts";
import { type BytePath, isWithin, showPath, toBytePath } from "../native/byte_path.ts";
import type { TreeRoot } from "../native/local_files.ts";
import type { Protection } from "../queue/change_queue.ts";
import { mountsBelow, mountsOverCapture } from "../roots/mounts.ts";
import { kindOf, realPathOf, type RootKind } from "../roots/real_path.ts";
import {
  anchorOf,
  backingOf,
  forbiddenRoot,
  identify,
  ownFoldersWithin,
  protectionOf,
  treeRoot,
} from "../roots/tree_root.ts";
import type { Rule } from "../rules/rule.ts";
import { Selection } from "../rules/selection.ts";
import type { SourceRoot } from "./connection_record.ts";

/** How a set's roots stand on this machine now. */
export interface Survey {
  roots: SourceRoot[];
  tree: TreeRoot[];
  /** The roots that can be read, as records name them. */
  paths: BytePath[];
  selection: Selection;
  /** The captures that cover all the roots; empty if any root has none, which means watch capture. */
  protections: Protection[];
  warnings: string[];
  /** Differs between two surveys unless what was built on one fits the other. */
  key: string;
}

/** What a survey needs of a server. */
export interface Surroundings {
  protections: Protection[];
  ownFolders: string[];
}

const quote = JSON.stringify;

function lost(what: string): SmError {
  return new SmError(
    "halted",
    `${what}, so nothing is sent or deleted. Mount or put it back, RESTORE it from the target, ` +
      "or accept it as it is with MIRROR START FORCE",
  );
}

/** Finds a set's roots. Unless forced, throws `halted` for one that is gone or is not the one from before. */
export function survey(rules: Rule[], before: SourceRoot[], around: Surroundings, force = false): Survey {
  const found = before.map((root) => {
    const real = realPathOf(root.source);
    const now = kindOf(real);
    // A single file may come and go like any other.
    const kind: RootKind = now === "absent" && root.kind === "file" && !force ? "file" : now;
    const anchor = realPathOf(anchorOf(real.path, kind));
    const protection = protectionOf(toBytePath(real.path), around.protections);
    return {
      root,
      real: real.path,
      kind,
      anchor: kindOf(anchor) === "folder" ? anchor.path : undefined,
      protection,
    };
  });
  const never = found.flatMap(({ root, real, anchor }) =>
    anchor ? ownFoldersWithin(root.source, real, around.ownFolders) : [root.source]
  );
  const selection = new Selection(rules, never);
  const isProtected = found.every(({ root, real, protection }) => protection && real === root.source);
  const bypass = (isProtected ? found : []).map(({ real }) => toBytePath(real))
    .flatMap((root) =>
      mountsOverCapture(root).filter((path) => isWithin(root, path) || selection.has(path, true))
    )[0];
  const ordered = isProtected && !bypass;
  const protections = ordered ? [...new Set(found.map(({ protection }) => protection!))] : [];
  const result: Survey = { roots: [], tree: [], paths: [], selection, protections, warnings: [], key: "" };
  if (bypass) {
    result.warnings.push(
      `${showPath(bypass)} was mounted after sm protect and bypasses it, so the set has watch capture. ` +
        "Unmount it, run sm unprotect, mount it and protect again",
    );
  }

  for (const { root, real, kind, anchor, protection } of found) {
    const prefix = toBytePath(root.source);
    const lasting = anchor && kind !== "device" && kind !== "absent" ? toBytePath(anchor) : undefined;
    const identity = lasting && identify(backingOf(lasting, around.protections), lasting).folder.toString();
    const mounts = kind !== "folder"
      ? []
      : mountsBelow(toBytePath(real), prefix).filter((path) => selection.has(path, true));
    const unmounted = root.mounts?.find((path) => !mounts.includes(path) && selection.has(path, true));
    if (!force && root.kind !== "absent") {
      if (kind === "absent" || !anchor) throw lost(`The source path ${quote(root.source)} is missing`);
      if (kind !== root.kind || identity !== root.identity) {
        throw lost(
          `The source path ${quote(root.source)} has been replaced, or its disk unmounted or swapped`,
        );
      }
      if (unmounted) throw lost(`The source disk at ${showPath(unmounted)} is no longer mounted`);
    }
    result.roots.push({ source: root.source, target: root.target, kind, identity, mounts });
    if (kind === "absent") result.warnings.push(`${quote(root.source)} does not exist yet`);
    if (protection && !isProtected) {
      result.warnings.push(
        real === root.source
          ? `${
            quote(root.source)
          } is protected but other paths of the set are not, so the set has watch capture`
          : `${quote(root.source)} is protected as ${
            quote(real)
          }. Name that path in the rule to get ordered capture`,
      );
    }
    if (!anchor) continue;
    result.tree.push(treeRoot(root.source, real, kind, protections));
    result.paths.push(prefix);
  }
  result.tree.push(...never.filter((path) => !result.paths.includes(toBytePath(path))).map(forbiddenRoot));
  result.key = JSON.stringify(
    [rules, result.tree, protections, result.roots.map((root) => root.mounts)],
    (_, value) => typeof value === "bigint" ? value.toString() : value,
  );
  return result;
}

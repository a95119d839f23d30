import { SmError } from "../errors/sm_error.ts";
import { isWithin, overlaps, rebase } from "../native/byte_path.ts";
import type { PathMap, Rule } from "./rule.ts";
import { literalPart } from "./selection.ts";

/** The top of a tree that a connection replicates, and where it goes. */
export interface MappedRoot {
  source: string;
  target: string;
}

/** The fewest paths that hold all that the rules include. */
export function topPaths(rules: Rule[]): string[] {
  const paths = [...new Set(rules.filter((rule) => rule.include).map((rule) => literalPart(rule.path)))];
  return paths.filter((path) => !paths.some((other) => other !== path && isWithin(path, other))).sort();
}

/** Where a source path goes, or undefined if the map leaves it out. */
export function mapPath(map: PathMap, source: string): string | undefined {
  if (map.kind === "exact") return source;
  if (map.kind === "base") return rebase(source, "/", map.path);
  const [pair] = map.pairs.filter((pair) => isWithin(source, pair.source))
    .sort((a, b) => b.source.length - a.source.length);
  return pair && rebase(source, pair.source, pair.target);
}

/** A connection's roots. Throws when the map leaves one out or sends two to one place. */
export function mapRoots(rules: Rule[], map: PathMap): MappedRoot[] {
  const tops = topPaths(rules);
  if (tops.length === 0) {
    throw new SmError("badParameter", "The set includes nothing. Add a rule and save it");
  }
  const inner = map.kind !== "paths" ? [] : map.pairs.map((pair) => pair.source)
    .filter((source) => tops.some((top) => top !== source && isWithin(source, top)));
  const roots = [...new Set([...tops, ...inner])].sort().map((source) => {
    const target = mapPath(map, source);
    if (target !== undefined) return { source, target };
    throw new SmError(
      "badParameter",
      `The map does not say where ${JSON.stringify(source)} goes. Add a pair for it`,
    );
  }).filter((root, index, all) =>
    !all.slice(0, index).some((outer) =>
      isWithin(root.source, outer.source) &&
      rebase(root.source, outer.source, outer.target) === root.target &&
      all.every((other) => other === root || other === outer || !isWithin(root.source, other.source))
    )
  );
  for (const root of roots) {
    const clash = roots.find((other) => other !== root && overlaps(other.target, root.target));
    if (!clash) continue;
    const [one, other] = [root, clash].map(({ source, target }) =>
      `${JSON.stringify(source)} to ${JSON.stringify(target)}`
    );
    throw new SmError(
      "badParameter",
      `The map sends ${one} and ${other}, which overlap. Give each its own folder`,
    );
  }
  return roots;
}

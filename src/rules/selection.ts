import { type BytePath, isWithin, toBytePath } from "../native/byte_path.ts";
import { hasWildcard, matchesName } from "./glob.ts";
import type { Rule } from "./rule.ts";

interface Compiled {
  /** The path up to the first name with a wildcard. */
  folder: BytePath;
  /** The names from that one on; none for a literal rule. */
  pattern: BytePath[];
  include: boolean;
  recursive: boolean;
  /** Of the rules that match, the highest rank wins. */
  rank: number;
}

/** The part of a rule's path that holds no wildcard. */
export function literalPart(path: string): string {
  const names = path.split("/");
  const first = names.findIndex(hasWildcard);
  return first < 0 ? path : names.slice(0, first).join("/") || "/";
}

function namesBelow(folder: BytePath, path: BytePath): BytePath[] {
  return path === folder ? [] : path.slice(folder === "/" ? 1 : folder.length + 1).split("/");
}

// A literal rule for a name is one level deeper than a wildcard beside it, and so wins. A wildcard in turn
// beats the literal rule for the folder that it is in, or it could never take effect.
function compile({ path, include, recursive }: Rule): Compiled {
  const folder = toBytePath(literalPart(path));
  const pattern = namesBelow(folder, toBytePath(path));
  const rank = namesBelow("/", folder).length * 4 + (pattern.length ? 2 : 0) + (include ? 0 : 1);
  return { folder, pattern, include, recursive, rank };
}

function fitsStart(pattern: BytePath[], names: BytePath[], count: number): boolean {
  for (let i = 0; i < count; i++) if (!matchesName(pattern[i], names[i])) return false;
  return true;
}

function floats({ pattern, recursive }: Compiled): boolean {
  return recursive && pattern.length > 0 && hasWildcard(pattern.at(-1)!);
}

function matches(rule: Compiled, path: BytePath, isFolder: boolean): boolean {
  if (!isWithin(path, rule.folder)) return false;
  const { pattern, recursive } = rule;
  if (recursive && pattern.length === 0) return true;
  const names = namesBelow(rule.folder, path);
  if (names.length < pattern.length) return false;
  if (floats(rule)) {
    const last = pattern.length - 1;
    return fitsStart(pattern, names, last) &&
      names.slice(last).some((name) => matchesName(pattern[last], name));
  }
  if (!fitsStart(pattern, names, pattern.length)) return false;
  if (recursive) return true;
  // Without recursion, a rule covers the file that it names or the files in the folder that it names.
  const depth = names.length - pattern.length;
  if (depth === 0) return !isFolder || rule.include;
  return depth === 1 && !isFolder && !hasWildcard(pattern.at(-1) ?? "");
}

function mayMatchBelow(rule: Compiled, folder: BytePath): boolean {
  if (rule.folder !== folder && isWithin(rule.folder, folder)) return true;
  if (!isWithin(folder, rule.folder) || rule.pattern.length === 0) return false;
  const names = namesBelow(rule.folder, folder);
  const fixed = rule.pattern.length - 1;
  return (floats(rule) || names.length <= fixed) &&
    fitsStart(rule.pattern, names, Math.min(fixed, names.length));
}

/** Which paths a set's rules choose. */
export class Selection {
  readonly #rules: Compiled[];
  readonly #roots: BytePath[];

  /** `never` lists folders that no rule can include. */
  constructor(rules: Rule[], never: string[] = []) {
    const barred = never.map((path) => ({
      folder: toBytePath(path),
      pattern: [],
      include: false,
      recursive: true,
      rank: Number.MAX_SAFE_INTEGER,
    }));
    this.#rules = [...barred, ...rules.map(compile)].sort((a, b) => b.rank - a.rank);
    this.#roots = this.#rules.filter((rule) => rule.include).map((rule) => rule.folder);
  }

  /** Whether a path is replicated. A folder also is when it may lead to something that is. */
  has(path: BytePath, isFolder: boolean): boolean {
    const winner = this.#rules.find((rule) => matches(rule, path, isFolder));
    if (winner?.include || !isFolder) return winner?.include ?? false;
    const rank = winner?.rank ?? -1;
    return this.#roots.some((root) => isWithin(path, root)) &&
      this.#rules.some((rule) => rule.include && rule.rank > rank && mayMatchBelow(rule, path));
  }

  /** Whether renaming a chosen folder leaves the same things chosen below it. */
  movesAlike(from: BytePath, to: BytePath): boolean {
    return this.#rules.every((rule) => {
      if (isWithin(rule.folder, from) || isWithin(rule.folder, to)) return false;
      if (matches(rule, from, true) !== matches(rule, to, true)) return false;
      if (floats(rule) && rule.pattern.length === 1) {
        return isWithin(from, rule.folder) === isWithin(to, rule.folder);
      }
      const coversItsFiles = (folder: BytePath): boolean =>
        !rule.recursive && matches({ ...rule, include: true }, folder, true);
      return ![from, to].some((folder) => mayMatchBelow(rule, folder) || coversItsFiles(folder));
    });
  }
}

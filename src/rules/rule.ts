/** One rule of a replication set. */
export interface Rule {
  /** An absolute, normalised path to a folder, file or block device. Names may hold `*` and `?`. */
  path: string;
  include: boolean;
  recursive: boolean;
}

/** A named choice of what to replicate. */
export interface Repset {
  name: string;
  rules: Rule[];
}

/** Where a set's paths go on the target. */
export type PathMap =
  | { kind: "exact" }
  | { kind: "base"; path: string }
  | { kind: "paths"; pairs: { source: string; target: string }[] };

/** Whether two lists hold the same rules in the same order. */
export function sameRules(a: Rule[], b: Rule[]): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

import type { Entry } from "../ops/entry.ts";
import { ANY_DIFFERENCE, Difference } from "../ops/verdict.ts";
import type { Policy } from "./route.ts";
import { PAGE_BYTES } from "./spans.ts";

/**
 * What to do about one entry.
 *
 * - `replace`: make the far file anew. `rewrite`: write all of it in place, which keeps its other names.
 * - `diff`: send the blocks that differ. `resize`: the same, after setting its size.
 * - `meta`: set its metadata. `keep`: leave it although it differs.
 */
export type Action = "none" | "keep" | "meta" | "replace" | "rewrite" | "resize" | "diff";

/** Whether the far file has other names that the near one lacks, so that changing it would change them. */
export function isShared(entry: Entry, differences: number): boolean {
  return (differences & Difference.linked) !== 0 && !entry.isLinked;
}

/** Whether the policy forbids changing the far file. */
export function isProtected(
  entry: Entry,
  differences: number,
  { overwrite }: Pick<Policy, "overwrite">,
): boolean {
  if (overwrite === "always" || differences & Difference.missing) return false;
  if (entry.isFolder && !(differences & Difference.kind)) return false;
  if (overwrite === "not newer") return (differences & Difference.newer) !== 0;
  return overwrite === "never" || (differences & (Difference.time | Difference.newer)) !== Difference.time;
}

/** Decides from how the far file differs. */
export function plan(entry: Entry, differences: number, policy: Policy): Action {
  if (isProtected(entry, differences, policy)) return differences & ANY_DIFFERENCE ? "keep" : "none";
  if (differences & (Difference.missing | Difference.kind)) {
    return !policy.emptyFiles && entry.isRegular && entry.size === 0 ? "keep" : "replace";
  }
  const differs = (differences & ANY_DIFFERENCE) !== 0;
  if (isShared(entry, differences) && (differs || policy.everything)) return "replace";
  if (!entry.isRegular) return differs ? "meta" : "none";
  if (policy.everything) return "rewrite";
  if (differences & (Difference.size | Difference.time)) {
    if (!policy.blocks || entry.size <= PAGE_BYTES) return "rewrite";
    return differences & Difference.size ? "resize" : "diff";
  }
  if (entry.size > 0 && policy.checks(entry)) return "diff";
  return differs ? "meta" : "none";
}

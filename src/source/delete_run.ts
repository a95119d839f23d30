import { type BytePath, isWithin, parentOf } from "../native/byte_path.ts";

/** Deletes are held until there has been none for this long, in case the root itself is about to go. */
export const QUIET_MS = 250;

/** A folder that loses no more names than this at once is in ordinary use, even if that empties it. */
const ORDINARY_DELETES_MAX = 10;
const SCRATCH_MS = 5 * 60_000;
const SCRATCH_NAMES_MAX = 10_000;

/**
 * Counts a run of deletes in each root, to tell `rm -r` of the root from ordinary use. What was made minutes ago,
 * with no WAITONSYNC since, is taken for a program's scratch files and is not counted.
 */
export class DeleteRun {
  readonly #counts = new Map<BytePath, number>();
  /** When each new name directly in a root was made. */
  readonly #scratch = new Map<BytePath, number>();

  constructor(private readonly roots: BytePath[]) {}

  /** The roots that have lost many names. */
  get hardHit(): BytePath[] {
    return [...this.#counts].filter(([, count]) => count > ORDINARY_DELETES_MAX).map(([root]) => root);
  }

  created(path: BytePath): void {
    if (!this.roots.includes(parentOf(path))) return;
    this.#scratch.delete(path);
    this.#scratch.set(path, performance.now());
    if (this.#scratch.size > SCRATCH_NAMES_MAX) this.#scratch.delete(this.#scratch.keys().next().value!);
  }

  /** Something has been moved to a path, from outside the set if there is no `from`. */
  moved(to: BytePath, from?: BytePath): void {
    if (from === undefined || !this.#isScratch(from)) this.#scratch.delete(this.#topOf(to));
  }

  /** Something has been moved, and it is not known where to. That may be into a new folder. */
  movedAway(from: BytePath): void {
    if (!this.#isScratch(from)) this.#scratch.clear();
  }

  deleted(path: BytePath): void {
    const root = this.#rootOf(path);
    if (root === undefined || this.#isScratch(path)) return;
    this.#counts.set(root, (this.#counts.get(root) ?? 0) + 1);
  }

  /** Starts a new run. */
  reset(): void {
    this.#counts.clear();
  }

  /** Someone has waited for all that exists to be safe, so none of it is scratch. */
  vouch(): void {
    this.#scratch.clear();
  }

  #rootOf(path: BytePath): BytePath | undefined {
    return this.roots.findLast((root) => isWithin(path, root));
  }

  /** The name directly in a root that holds a path. */
  #topOf(path: BytePath): BytePath {
    const end = path.indexOf("/", (this.#rootOf(path) ?? path).length + 1);
    return end < 0 ? path : path.slice(0, end);
  }

  #isScratch(path: BytePath): boolean {
    return performance.now() - (this.#scratch.get(this.#topOf(path)) ?? -Infinity) <= SCRATCH_MS;
  }
}

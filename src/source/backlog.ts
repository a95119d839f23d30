import { type BytePath, isWithin, parentOf } from "../native/byte_path.ts";

/** How closely to look: at size and time, at the content too, or not at all since it was seen being written. */
export const Level = { quick: 0, checksum: 1, written: 2 } as const;

/** Why a path is to be looked at. */
export interface Change {
  level: number;
  /** Also all that is below it. */
  deep: boolean;
  /** A barrier waits for the changes of its generation and earlier ones. */
  generation: number;
  /** By `performance.now`. */
  noticedAt: number;
  /** How often it has been tried with no new event in between. */
  attempts: number;
  /** About how much it will send, once someone has needed to know. */
  bytes?: number;
}

/** Changes that are being worked on, or lately were. */
export interface Work {
  changes: Map<BytePath, Change>;
  generation: number;
  noticedAt: number;
  endedAt?: number;
}

/** Past this many paths, all of the set is looked at instead. */
export const BACKLOG_PATHS_MAX = 100_000;

/** What is wanted of a path whose state on the target is in doubt. */
export const RECHECK = { level: Level.checksum, deep: true } as const;

/**
 * The paths whose copy may be behind.
 *
 * Work reads paths as they are now, which may be after renames that have not been seen yet. So when a rename is
 * seen, both names are in doubt if any work on them is waiting, under way or only just over. `doubt` says so.
 */
export class Backlog {
  readonly pending: Map<BytePath, Change> = new Map();
  /** The generation that new changes get. */
  generation = 0;
  readonly #running = new Set<Work>();
  readonly #ended = new Set<Work>();
  readonly #byPath = new Map<BytePath, Work[]>();
  readonly #counts = new Map<number, number>();
  #runningPaths = 0;
  #noticeDue = false;

  constructor(
    private readonly roots: BytePath[],
    private readonly onChange: () => void,
    private readonly onOverflow: () => void,
  ) {}

  get isIdle(): boolean {
    return this.#counts.size === 0;
  }

  /** When the oldest open change was noticed. */
  get oldestAt(): number | undefined {
    const times = [this.pending.values().next().value, this.#running.values().next().value];
    return this.isIdle ? undefined : Math.min(...times.map((open) => open?.noticedAt ?? Infinity));
  }

  /** The changes that are being worked on. */
  *running(): Generator<[BytePath, Change]> {
    for (const work of this.#running) yield* work.changes;
  }

  /** All that is waiting or being worked on. A path that is both gets the closest look that either wants. */
  open(): Map<BytePath, Change> {
    const open = new Map(this.pending);
    for (const [path, change] of this.running()) {
      const { level, deep } = open.get(path) ?? change;
      open.set(path, { ...change, level: Math.max(level, change.level), deep: deep || change.deep });
    }
    return open;
  }

  add(path: BytePath, wanted: Partial<Change>): void {
    const { level = Level.quick, deep = false, generation = this.generation, attempts = 0 } = wanted;
    const covering = this.pending.has(path)
      ? path
      : this.roots.find((root) => isWithin(path, root) && this.pending.get(root)?.deep);
    const known = covering === undefined ? undefined : this.pending.get(covering);
    if (known) {
      this.#count(known.generation, -1);
      known.generation = Math.min(known.generation, generation);
      known.attempts = Math.min(known.attempts, attempts);
      if (covering === path) {
        Object.assign(known, {
          level: Math.max(known.level, level),
          deep: known.deep || deep,
          bytes: undefined,
        });
      }
    } else {
      this.pending.set(path, {
        level,
        deep,
        generation,
        attempts,
        noticedAt: wanted.noticedAt ?? performance.now(),
      });
    }
    this.#count(known?.generation ?? generation, 1);
    if (!known && this.pending.size + this.#runningPaths > BACKLOG_PATHS_MAX && !this.roots.includes(path)) {
      this.addAll();
      this.onOverflow();
    }
    this.#noticeSoon();
  }

  /** Replaces all that is waiting by a look at the whole set. */
  addAll(): void {
    const generation = Math.min(this.generation, ...this.#counts.keys());
    const noticedAt = this.oldestAt;
    for (const change of this.pending.values()) this.#count(change.generation, -1);
    this.pending.clear();
    for (const root of this.roots) this.add(root, { ...RECHECK, generation, noticedAt });
  }

  /** Starts work on the oldest changes, passing over busy files and trees that are being walked. */
  take(countMax: number, busy: Set<BytePath>): Work | undefined {
    const changes = new Map<BytePath, Change>();
    for (const [path, change] of this.pending) {
      if (busy.has(path) || (change.deep && this.#isBeingWalked(path))) continue;
      changes.set(path, change);
      this.pending.delete(path);
      this.#count(change.generation, -1);
      if (changes.size >= countMax) break;
    }
    return changes.size > 0 ? this.#begin(changes) : undefined;
  }

  /** Starts work on the whole set. */
  takeAll(generation: number = this.generation): Work {
    const change = { ...RECHECK, generation, attempts: 0, noticedAt: performance.now(), bytes: 0 };
    return this.#begin(new Map(this.roots.map((root) => [root, change])));
  }

  /** Ends work. With `again` it failed, and its changes wait once more. */
  end(work: Work, again = false): void {
    if (again) { for (const [path, change] of work.changes) this.add(path, change); }
    this.#running.delete(work);
    this.#runningPaths -= work.changes.size;
    this.#count(work.generation, -1);
    work.endedAt = performance.now();
    this.#ended.add(work);
    this.#noticeSoon();
  }

  /** Whether any work has ended since a time. */
  endedSince(time: number): boolean {
    return this.#ended.values().some((work) => work.endedAt! >= time);
  }

  /** Forgets the work that ended before a time, once all renames up to then have been seen. */
  forget(time: number): void {
    for (const work of this.#ended) {
      if (work.endedAt! >= time) break;
      this.#ended.delete(work);
      for (const path of work.changes.keys()) {
        const others = this.#byPath.get(path)!.filter((other) => other !== work);
        if (others.length > 0) this.#byPath.set(path, others);
        else this.#byPath.delete(path);
      }
    }
  }

  /** If a rename of this path leaves its copy in doubt: the generation of the oldest open work that is why. */
  doubt(path: BytePath, isFolder: boolean): number | undefined {
    let oldest = Infinity;
    const consider = (at: BytePath, deepOnly: boolean): void => {
      const change = this.pending.get(at);
      if (change && (change.deep || !deepOnly)) oldest = Math.min(oldest, change.generation);
      for (const work of this.#byPath.get(at) ?? []) {
        if (deepOnly && !work.changes.get(at)!.deep) continue;
        oldest = Math.min(oldest, work.endedAt === undefined ? work.generation : this.generation);
      }
    };
    consider(path, false);
    for (let above = path; above !== "/";) consider(above = parentOf(above), true);
    for (const paths of isFolder ? [this.pending, this.#byPath] : []) {
      for (const other of paths.keys()) {
        if (other.length > path.length && isWithin(other, path)) consider(other, false);
      }
    }
    return oldest === Infinity ? undefined : oldest;
  }

  /** Whether all changes of a generation and earlier ones are through. */
  isThrough(generation: number): boolean {
    return this.#counts.keys().every((open) => open > generation);
  }

  #isBeingWalked(path: BytePath): boolean {
    return this.#byPath.get(path)?.some((work) =>
      work.endedAt === undefined && work.changes.get(path)!.deep
    ) ?? false;
  }

  #begin(changes: Map<BytePath, Change>): Work {
    const work: Work = { changes, generation: this.generation, noticedAt: performance.now() };
    for (const [path, change] of changes) {
      work.generation = Math.min(work.generation, change.generation);
      work.noticedAt = Math.min(work.noticedAt, change.noticedAt);
      this.#byPath.set(path, [...this.#byPath.get(path) ?? [], work]);
    }
    this.#running.add(work);
    this.#runningPaths += changes.size;
    this.#count(work.generation, 1);
    return work;
  }

  #count(generation: number, change: number): void {
    const count = (this.#counts.get(generation) ?? 0) + change;
    if (count > 0) this.#counts.set(generation, count);
    else this.#counts.delete(generation);
  }

  // A burst of events is taken as one batch.
  #noticeSoon(): void {
    if (this.#noticeDue) return;
    this.#noticeDue = true;
    queueMicrotask(() => {
      this.#noticeDue = false;
      this.onChange();
    });
  }
}

import { type BytePath, parentOf } from "../native/byte_path.ts";
import { Op, OpFlag, type OpRecord } from "../ops/record.ts";

/**
 * Whether an operation can join a window: as it is, only with a guard (the inode that this path had at the
 * checkpoint), or not at all.
 */
export type Admission = "safe" | "split" | { guard: BytePath };

function hasAtOrAbove(paths: { has(path: BytePath): boolean }, path: BytePath): boolean {
  for (; path !== "/"; path = parentOf(path)) if (paths.has(path)) return true;
  return false;
}

function addAncestors(folders: Set<BytePath>, path: BytePath): void {
  for (path = parentOf(path); path !== "/" && !folders.has(path); path = parentOf(path)) folders.add(path);
}

/**
 * The operations since a checkpoint. After a crash they are applied again, over a replica that has any number
 * of their changes to names and any part of their data. This class admits only those for which that ends right.
 *
 * A file that the window creates is made again from nothing, so it may be moved freely. An older one may be
 * renamed or linked only while neither name has been used in the window, and a replay repeats that only if the
 * old name still has the guarded inode.
 */
export class ReplayWindow {
  /** Whatever is at or below one of these paths was created in the window. */
  readonly #born = new Set<BytePath>();
  readonly #used = new Set<BytePath>();
  /** The names that an old file has had through guarded renames, with the first of them. */
  readonly #origins = new Map<BytePath, BytePath>();
  /** The folders above any path of the two before. */
  readonly #above = new Set<BytePath>();
  /** The folders in which a replay must be able to create a file that has since left them. */
  readonly #birthplaces = new Set<BytePath>();

  /** How many paths it remembers. */
  get size(): number {
    return this.#used.size + this.#origins.size;
  }

  /** After "split" the window is spent. An empty window never says so. */
  admit(operation: OpRecord): Admission {
    const { type, path } = operation;
    if (type === Op.rename && operation.flags & OpFlag.exchange) {
      return this.#exchange(path, operation.otherPath);
    }
    if (type === Op.rename) return this.#move(operation, path, operation.otherPath);
    if (type === Op.link) return this.#move(operation, operation.otherPath, path);
    if (type === Op.remove && !(operation.flags & OpFlag.done) && !this.#mayRemove(operation, path)) {
      return "split";
    }
    if (type === Op.create) this.#born.add(path);
    this.#use(path);
    return "safe";
  }

  #move(operation: OpRecord, from: BytePath, to: BytePath): Admission {
    if (hasAtOrAbove(this.#born, from)) {
      if (!this.#mayRemove(operation, to)) return "split";
      addAncestors(this.#birthplaces, from);
      this.#born.add(to);
      this.#use(from, to);
      return "safe";
    }
    const origin = this.#origins.get(from) ?? from;
    if (!this.#isUnused(from, origin) || !this.#isUnused(to, origin)) return "split";
    if (operation.type === Op.link) this.#use(from, to);
    for (const name of [from, to]) {
      this.#origins.set(name, origin);
      addAncestors(this.#above, name);
    }
    return { guard: origin };
  }

  #exchange(one: BytePath, other: BytePath): Admission {
    const bothBorn = hasAtOrAbove(this.#born, one) && hasAtOrAbove(this.#born, other);
    if (!bothBorn && !(this.#isUnused(one) && this.#isUnused(other))) return "split";
    if (bothBorn) { for (const name of [one, other]) addAncestors(this.#birthplaces, name); }
    this.#use(one, other);
    return bothBorn ? "safe" : { guard: one };
  }

  /** A replay must still reach, by this name, what it has to write again and what lives on under another. */
  #mayRemove(operation: OpRecord, path: BytePath): boolean {
    if (hasAtOrAbove(this.#born, path)) return true;
    return !this.#birthplaces.has(path) && !(operation.flags & OpFlag.linked && this.#used.has(path));
  }

  #isUnused(path: BytePath, origin?: BytePath): boolean {
    return !hasAtOrAbove(this.#used, path) && !this.#above.has(path) &&
      !hasAtOrAbove(this.#origins, parentOf(path)) && (this.#origins.get(path) ?? origin) === origin;
  }

  #use(...paths: BytePath[]): void {
    for (const path of paths) {
      if (this.#used.has(path)) continue;
      this.#used.add(path);
      addAncestors(this.#above, path);
    }
  }
}

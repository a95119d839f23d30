import { isWithin, overlaps } from "../native/byte_path.ts";
import { type Rule, sameRules } from "../rules/rule.ts";
import type { Store, Table } from "../store/store.ts";

/** A restore that has begun to write and has not ended well. */
export interface UnfinishedRestore {
  id: number;
  paths: string[];
  rules: Rule[];
}

/** Where restores may have left files half written, which must not be sent over a replica's good ones. */
export class UnfinishedRestores {
  readonly #table: Table<UnfinishedRestore>;

  constructor(store: Store) {
    this.#table = store.table("unfinishedRestores");
  }

  /** Those that wrote to any of these paths. */
  async over(paths: string[]): Promise<UnfinishedRestore[]> {
    return [...(await this.#table.all()).values()].filter((restore) =>
      restore.paths.some((path) => paths.some((other) => overlaps(path, other)))
    );
  }

  /** A restore begins. It takes the place of earlier ones whose files it will all write. */
  async begin(restore: UnfinishedRestore): Promise<void> {
    const covered = (await this.over(restore.paths)).filter(({ paths, rules }) =>
      sameRules(rules, restore.rules) &&
      paths.every((path) => restore.paths.some((other) => isWithin(path, other)))
    );
    await this.#table.put(String(restore.id), restore);
    for (const { id } of covered) await this.end(id);
  }

  async end(id: number): Promise<void> {
    await this.#table.delete(String(id));
  }

  /** An operator takes these paths as they are. */
  async accept(paths: string[]): Promise<void> {
    for (const restore of await this.over(paths)) {
      const left = restore.paths.filter((path) => !paths.some((other) => isWithin(path, other)));
      if (left.length > 0) await this.#table.put(String(restore.id), { ...restore, paths: left });
      else await this.end(restore.id);
    }
  }
}

import { SmError } from "../errors/sm_error.ts";
import type { Repset, Rule } from "../rules/rule.ts";
import type { Store, Table } from "../store/store.ts";
import { didYouMean } from "../text/nearest.ts";
import { RULES_MAX } from "./repset_schemas.ts";

/** A set as it is stored. One record holds both forms, so that saving is one write. */
export interface StoredRepset {
  name: string;
  /** Null until the first save. */
  saved: Rule[] | null;
  /** Null when there are no unsaved edits. */
  draft: Rule[] | null;
}

/** Runs just before a change is stored, while nothing else can touch the set. It refuses by throwing. */
export type Gatekeeper = (repset: Repset) => Promise<void> | void;

const SETS_MAX = 4096;

/** The rules that an operator sees and edits: the draft, if there is one. */
export function workingRules({ saved, draft }: StoredRepset): Rule[] {
  return draft ?? saved ?? [];
}

/** A source's replication sets and their drafts. */
export class Repsets {
  readonly #table: Table<StoredRepset>;
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(store: Store) {
    this.#table = store.table("repsets");
  }

  async list(): Promise<StoredRepset[]> {
    return [...(await this.#table.all()).values()].sort((a, b) => a.name.localeCompare(b.name));
  }

  async get(name: string): Promise<StoredRepset> {
    const repset = await this.#table.get(name);
    if (repset) return repset;
    const hint = didYouMean(name, (await this.#table.all()).keys()) || " REPSET LIST shows those that exist";
    throw new SmError("notFound", `There is no replication set "${name}".${hint}`);
  }

  /** Saves a new set with these rules, or starts an empty draft. A draft that was never saved gives way. */
  create(name: string, rules?: Rule[]): Promise<StoredRepset> {
    return this.#inTurn(name, async () => {
      if ((await this.#findOrMakeRoom(name))?.saved) {
        throw new SmError(
          "conflict",
          `The replication set "${name}" exists. Use REPSET USE, or REPSET DELETE first`,
        );
      }
      return this.#write({ name, saved: rules ?? null, draft: rules ? null : [] });
    });
  }

  /** Saves a whole set, new or not, and drops any draft. */
  put(repset: Repset, gatekeeper: Gatekeeper): Promise<StoredRepset> {
    return this.#inTurn(repset.name, async () => {
      await this.#findOrMakeRoom(repset.name);
      return this.#save(repset, gatekeeper);
    });
  }

  /** Adds a rule to the draft, in place of any for the same path. */
  addRule(name: string, rule: Rule): Promise<StoredRepset> {
    return this.#edit(name, (rules) => {
      const index = rules.findIndex(({ path }) => path === rule.path);
      if (index >= 0) return rules.with(index, rule);
      if (rules.length < RULES_MAX) return [...rules, rule];
      throw new SmError("tooLarge", `A set has at most ${RULES_MAX} rules. Use wildcards, or a second set`);
    });
  }

  removeRule(name: string, path: string): Promise<StoredRepset> {
    return this.#edit(name, (rules) => {
      if (rules.some((rule) => rule.path === path)) return rules.filter((rule) => rule.path !== path);
      throw new SmError(
        "notFound",
        `The set "${name}" has no rule for "${path}". REPSET DISPLAY shows its rules`,
      );
    });
  }

  save(name: string, gatekeeper: Gatekeeper): Promise<StoredRepset> {
    return this.#inTurn(
      name,
      async () => this.#save({ name, rules: workingRules(await this.get(name)) }, gatekeeper),
    );
  }

  /** Drops the draft. A set that was never saved goes with it. */
  dropDraft(name: string): Promise<void> {
    return this.#inTurn(name, async () => {
      const repset = await this.get(name);
      await (repset.saved ? this.#write({ ...repset, draft: null }) : this.#table.delete(name));
    });
  }

  delete(name: string, gatekeeper: Gatekeeper): Promise<void> {
    return this.#inTurn(name, async () => {
      await gatekeeper({ name, rules: workingRules(await this.get(name)) });
      await this.#table.delete(name);
    });
  }

  /** Works with a saved set, which is neither saved again nor deleted meanwhile. */
  useSaved<T>(name: string, work: (repset: Repset) => Promise<T>): Promise<T> {
    return this.#inTurn(name, async () => {
      const { saved } = await this.get(name);
      if (saved) return work({ name, rules: saved });
      throw new SmError(
        "conflict",
        `The replication set "${name}" has not been saved. Use REPSET SAVE first`,
      );
    });
  }

  async #findOrMakeRoom(name: string): Promise<StoredRepset | undefined> {
    const all = await this.#table.all();
    if (all.has(name) || all.size < SETS_MAX) return all.get(name);
    throw new SmError("tooLarge", `A server holds at most ${SETS_MAX} replication sets. Delete one first`);
  }

  async #save(repset: Repset, gatekeeper: Gatekeeper): Promise<StoredRepset> {
    await gatekeeper(repset);
    return this.#write({ name: repset.name, saved: repset.rules, draft: null });
  }

  #edit(name: string, change: (rules: Rule[]) => Rule[]): Promise<StoredRepset> {
    return this.#inTurn(name, async () => {
      const repset = await this.get(name);
      return this.#write({ ...repset, draft: change(workingRules(repset)) });
    });
  }

  async #write(repset: StoredRepset): Promise<StoredRepset> {
    await this.#table.put(repset.name, repset);
    return repset;
  }

  async #inTurn<T>(name: string, work: () => Promise<T>): Promise<T> {
    const turn = (this.#turns.get(name) ?? Promise.resolve()).then(work, work);
    this.#turns.set(name, turn);
    try {
      return await turn;
    } finally {
      if (this.#turns.get(name) === turn) this.#turns.delete(name);
    }
  }
}

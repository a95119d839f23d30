import { SmError } from "../errors/sm_error.ts";
import type { Store, Table } from "../store/store.ts";
import { didYouMean } from "../text/nearest.ts";
import type { Access } from "./access.ts";
import { hashSecret, newSecret } from "./secret.ts";

/** What is known of a token. The token itself is not kept. */
export interface TokenRecord {
  name: string;
  access: Access;
  createdAt: string;
}

const TOKENS_MAX = 1000;

/** API tokens, stored under their hashes. Nothing is cached, so another process's change holds at once. */
export class Tokens {
  readonly #table: Table<TokenRecord>;

  constructor(store: Store) {
    this.#table = store.table("tokens");
  }

  /** Makes a token and returns it, for the only time. */
  async create(name: string, access: Access): Promise<string> {
    if (!/^\P{C}{1,100}$/u.test(name) || name !== name.trim()) {
      throw new SmError("badParameter", "A token's name is 1 to 100 visible characters, such as backup-job.");
    }
    const known = await this.list();
    if (known.some((token) => token.name === name)) {
      throw new SmError("conflict", `The token "${name}" exists. Choose another name, or revoke it first.`);
    }
    if (known.length >= TOKENS_MAX) {
      throw new SmError("tooLarge", `There are ${TOKENS_MAX} tokens already. Revoke those not in use.`);
    }
    const token = newSecret("sm_");
    await this.#table.put(hashSecret(token), { name, access, createdAt: new Date().toISOString() });
    return token;
  }

  /** All tokens, by name. */
  async list(): Promise<TokenRecord[]> {
    return [...(await this.#table.all()).values()].sort((a, b) => a.name.localeCompare(b.name));
  }

  /** Ends every token of this name. */
  async revoke(name: string): Promise<void> {
    const all = [...await this.#table.all()];
    const named = all.filter(([, token]) => token.name === name);
    if (named.length === 0) {
      const hint = didYouMean(name, all.map(([, token]) => token.name)) || ' "sm token list" shows them.';
      throw new SmError("notFound", `There is no token of that name.${hint}`);
    }
    for (const [hash] of named) await this.#table.delete(hash);
  }

  /** The record of a token that is in force. */
  find(token: string): Promise<TokenRecord | undefined> {
    return this.#table.get(hashSecret(token));
  }
}

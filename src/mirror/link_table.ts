import type { BytePath } from "../native/byte_path.ts";

/** The names of one file. Its content travels under the leader, and the others are linked to that. */
export interface LinkGroup {
  leader: BytePath;
  /** The leader's inode on the far side, or 0 when that is not known. */
  farIdentity: bigint;
}

/** What a connection knows of files with several names. A leader may have gone since: check before use. */
export class LinkTable {
  readonly groups: Map<bigint, LinkGroup> = new Map();
  readonly #claims = new Map<bigint, bigint>();

  /** Claims a far inode that has several names as the copy of a near one. False if it copies another. */
  claim(farIdentity: bigint, identity: bigint): boolean {
    const owner = this.#claims.get(farIdentity) ?? identity;
    this.#claims.set(farIdentity, owner);
    return owner === identity;
  }

  /** Forgets all, before a walk that will see it all again. */
  clear(): void {
    this.groups.clear();
    this.#claims.clear();
  }
}

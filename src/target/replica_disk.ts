import { hostname } from "node:os";
import { Condition, sleep } from "../async/condition.ts";
import { SmError } from "../errors/sm_error.ts";
import { syncPaths } from "../mirror/local_writer.ts";
import { applyAll } from "../native/apply_all.ts";
import { showPath } from "../native/byte_path.ts";
import { describeErrno, Errno } from "../native/errno.ts";
import type { Ledger } from "../native/ledger.ts";
import { LocalFiles, RootChanged } from "../native/local_files.ts";
import type { Files, Question } from "../ops/files.ts";
import type { OpenRoots } from "./replica_roots.ts";

/** What a replica's disk needs from the replica. */
export interface DiskOwner {
  /** Finds the roots anew. Throws when they are not to be used. */
  findRoots(): OpenRoots;
  retryLimit(): number;
  onTrouble(problem: string | null): void;
}

const RETRY_MS = 500;

/** A replica's files: applying with patience, holding still, and making durable. */
export class ReplicaDisk implements Files {
  readonly #changed = new Condition();
  #open: { roots: OpenRoots; files: LocalFiles; backing: LocalFiles } | undefined;
  #paused = false;
  #steps = 0;
  #uses = 0;
  #closed = false;

  constructor(private readonly ledger: Ledger, private readonly owner: DiskOwner) {}

  /** Makes the next use find the roots anew. */
  forgetRoots(): void {
    this.#open?.files.close();
    this.#open = undefined;
  }

  ask(question: Question, records: Uint8Array, value?: bigint, options?: number): Promise<Uint8Array> {
    return this.#use(({ files }) => files.ask(question, records, value, options));
  }

  /** Resolves to the failure records. A full disk holds it up, as TGExecutionRetryLimit says. */
  async apply(
    operations: Uint8Array,
    options: number,
    signal: AbortSignal,
    replaySinceMs?: number,
  ): Promise<Uint8Array> {
    let troubled = false;
    try {
      return await applyAll(operations, {
        options,
        replaySinceMs,
        step: (work) => this.change(signal, work),
        retry: async ({ path }, errno, tries) => {
          const limit = this.owner.retryLimit();
          if (limit > 0 && tries >= limit) return false;
          const full = errno === Errno.ENOSPC || errno === Errno.EDQUOT;
          troubled = true;
          this.owner.onTrouble(
            `Cannot write ${showPath(path)} on ${hostname()}: ${full ? "disk full, " : ""}${
              describeErrno(errno)
            }. ` +
              `Changes are kept; ${full ? "free some space" : "mend the disk"} to resume`,
          );
          await sleep(RETRY_MS, signal);
          return true;
        },
      });
    } finally {
      if (troubled) this.owner.onTrouble(null);
    }
  }

  /** Runs work that changes the replica by other means than a source's operations. */
  change<T>(signal: AbortSignal, work: (files: LocalFiles) => Promise<T>): Promise<T> {
    return this.whileUnpaused(signal, () => this.#use(({ files }) => work(files)));
  }

  /** Makes all that was applied durable. */
  async sync(): Promise<void> {
    await this.#use(async ({ roots, files, backing }) => {
      const captured = roots.backing.some((root) => !roots.tree.some(({ folder }) => folder === root.folder));
      for (const tree of captured ? [files, backing] : [files]) await syncPaths(tree, roots.syncPaths);
      await this.ledger.sync();
    });
  }

  /** Runs work that may change the replica, once it is not paused. */
  async whileUnpaused<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    await this.#changed.until(() => !this.#paused && ++this.#steps > 0, signal);
    try {
      return await work();
    } finally {
      this.#steps--;
      this.#changed.notify();
    }
  }

  /** Once a pause has resolved, nothing is being changed. */
  setPaused(paused: boolean): Promise<void> {
    this.#paused = paused;
    this.#changed.notify();
    return this.#changed.until(() => !this.#paused || this.#steps === 0);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.forgetRoots();
    await this.#changed.until(() => this.#uses === 0);
    this.ledger.close();
  }

  async #use<T>(
    work: (open: { roots: OpenRoots; files: LocalFiles; backing: LocalFiles }) => Promise<T>,
  ): Promise<T> {
    if (this.#closed) throw new SmError("conflict", "The replica has been closed");
    if (!this.#open) {
      const roots = this.owner.findRoots();
      this.#open = {
        roots,
        files: new LocalFiles(roots.tree, this.ledger),
        backing: new LocalFiles(roots.backing),
      };
    }
    this.#uses++;
    try {
      return await work(this.#open);
    } catch (error) {
      if (error instanceof RootChanged) this.forgetRoots();
      throw error;
    } finally {
      this.#uses--;
      this.#changed.notify();
    }
  }
}

import assert from "node:assert/strict";
import type { ConnectionStatus } from "../../src/source/connection_status.ts";
import { Pair } from "../support/mod.ts";
import { protect } from "./protected.ts";

/** A pair for tests of ordered capture itself, in which a remirror that was not expected is a failure. */
export class OrderedPair extends Pair {
  /** Protects a path on the source. Unlike `capture`, it gives the process, and copes with its end. */
  async protect(path: string = this.data): ReturnType<typeof protect> {
    return this.use(await protect(this.source.stateDir, path));
  }

  /** Makes connection 1, and waits until its replica is consistent. */
  async connect(): Promise<void> {
    await this.dtcl(`${this.connection()} WAITONMIRROR 1 TIMEOUT 100`);
    const { capture, consistent } = await this.sync();
    assert.deepEqual({ capture, consistent }, { capture: "ordered", consistent: true });
  }

  /** Waits until all that has been written is on the target. */
  async sync(): Promise<ConnectionStatus> {
    await this.source.dtcl("SOURCE localhost; WAITONSYNC 1 TIMEOUT 100");
    return this.status();
  }

  /** Checks with rsync that the replica has caught up, and that it took this many mirrors. */
  async assertCaughtUp(mirrors = 1): Promise<void> {
    await this.assertSynced();
    assert.equal((await this.status()).mirrorsStarted, mirrors, this.source.process.stderr);
  }
}

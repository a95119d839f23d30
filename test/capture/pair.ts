import assert from "node:assert/strict";
import type { ConnectionStatus } from "../../src/source/connection_status.ts";
import { assertTreesEqual, TempFolder, TestServer } from "../support/mod.ts";
import { protect } from "./protected.ts";

/** Two servers, and a folder `data` to replicate to `replica`. `await using` clears away all that it `use`s. */
export class Pair extends AsyncDisposableStack {
  readonly folder: TempFolder = this.use(new TempFolder());
  readonly data: string = this.folder.mkdir("data");
  readonly replica: string = this.folder.join("replica");
  source!: TestServer;
  target!: TestServer;

  static async start(): Promise<Pair> {
    const pair = new Pair();
    try {
      pair.target = pair.use(await TestServer.start());
      pair.source = pair.use(await TestServer.start());
      return pair;
    } catch (error) {
      await pair.disposeAsync();
      throw error;
    }
  }

  /** Protects a path on the source. */
  async protect(path: string = this.data): ReturnType<typeof protect> {
    return this.use(await protect(this.source.stateDir, path));
  }

  /** Runs statements on the source. */
  async dtcl(script: string): Promise<string> {
    return (await this.source.dtcl(`source localhost; ${script}`)).stdout;
  }

  /** Makes connection 1, and waits until its replica is consistent. */
  async connect(from: string = this.data, to: string = this.replica): Promise<void> {
    await this.dtcl(`${await this.target.login()} repset create data; repset rule add "${from}"; repset save;
      connect data to ${this.target.address} map "${from}" to "${to}"; waitonmirror 1 timeout 100`);
    const { capture, consistent } = await this.sync();
    assert.deepEqual({ capture, consistent }, { capture: "ordered", consistent: true });
  }

  async status(): Promise<ConnectionStatus> {
    return (await this.source.api("GET", "/v1/connections/1")).body;
  }

  /** Waits until all that has been written is on the target. */
  async sync(): Promise<ConnectionStatus> {
    await this.dtcl("waitonsync 1 timeout 100");
    return this.status();
  }

  /** Checks with rsync that the replica has caught up, and that it took this many mirrors. */
  async assertCaughtUp(mirrors = 1): Promise<void> {
    const { mirrorsStarted } = await this.sync();
    await assertTreesEqual(this.data, this.replica);
    assert.equal(mirrorsStarted, mirrors, this.source.process.stderr);
  }
}

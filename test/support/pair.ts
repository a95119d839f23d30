import assert from "node:assert/strict";
import { mustRun } from "./run.ts";
import { TempFolder } from "./temp_folder.ts";
import { type ServerOptions, TestServer } from "./test_server.ts";
import { assertTreesEqual } from "./trees.ts";
import { waitFor } from "./wait_for.ts";

/** The two ways in which changes are captured. */
export type Capture = "watch" | "ordered";

/** A source and a target server, a folder `data` and the place of its `replica`. */
export class Pair implements AsyncDisposable {
  readonly #owned = new AsyncDisposableStack();
  readonly folder = this.#owned.use(new TempFolder());
  data = this.folder.mkdir("data");
  replica = this.folder.join("replica");
  source!: TestServer;
  target!: TestServer;

  /** `options` may be a function, for options that need the pair's folder. */
  static async start<Kind extends Pair>(
    this: new () => Kind,
    options:
      | { source?: ServerOptions; target?: ServerOptions }
      | ((pair: Pair) => Promise<{ source?: ServerOptions; target?: ServerOptions }>) = {},
  ): Promise<Kind> {
    await using undo = new AsyncDisposableStack();
    const pair = undo.use(new this());
    const { source, target } = typeof options === "function" ? await options(pair) : options;
    const started = await Promise.allSettled(
      [source, target].map(async (given) => pair.#owned.use(await TestServer.start(given))),
    );
    [pair.source, pair.target] = started.map((result) => {
      if (result.status === "rejected") throw result.reason;
      return result.value;
    });
    undo.move();
    return pair;
  }

  /** Adds a step to the clean-up. Later ones run first. */
  defer(step: () => unknown): void {
    this.#owned.defer(async () => void await step());
  }

  /** Has the clean-up dispose of something. */
  use<T extends AsyncDisposable | Disposable>(resource: T): T {
    return this.#owned.use(resource);
  }

  /** Puts `data` under ordered capture, if that is what is asked for. */
  async capture(capture: Capture, path: string = this.data): Promise<void> {
    if (capture === "watch") return;
    const { code, stderr } = await this.source.sm(["protect", path]);
    assert.equal(code, 0, stderr);
    this.defer(async () => {
      await this.source.stop();
      const { code, stderr } = await this.source.sm(["unprotect", path]);
      assert.equal(code, 0, stderr);
    });
  }

  /** Runs a script on the source, logged in to the target. It must succeed. */
  async dtcl(script: string): Promise<string> {
    return (await this.source.dtcl(`${await this.target.login()} SOURCE localhost; ${script}`)).stdout;
  }

  /** Runs a script that must fail, and gives what it said. */
  async refused(script: string): Promise<string> {
    const { code, stdout, stderr } = await this.source.sm([
      "dtcl",
      "-c",
      `${await this.target.login()} SOURCE localhost; ${script}`,
    ]);
    assert.equal(code, 1, `${script}\n${stdout}${stderr}`);
    return stderr;
  }

  /** The script that makes the set `set` of `data` and connects it. */
  connection(options = "", rules = ""): string {
    return `REPSET CREATE set; REPSET RULE ADD "${this.data}"; ${rules} REPSET SAVE; ` +
      `CONNECT set TO ${this.target.address} MAP "${this.data}" TO "${this.replica}" ${options};`;
  }

  /** Connects, and waits for the first mirror. */
  async mirror(options = "", rules = ""): Promise<void> {
    await this.dtcl(`${this.connection(options, rules)} WAITONSYNC 1 TIMEOUT 100`);
  }

  /** WAITONSYNC, then rsync's verdict. */
  async assertSynced(rsyncArgs: string[] = []): Promise<void> {
    await this.source.dtcl("SOURCE localhost; WAITONSYNC 1 TIMEOUT 100");
    await assertTreesEqual(this.data, this.replica, rsyncArgs);
  }

  // deno-lint-ignore no-explicit-any
  async status(id = 1): Promise<any> {
    const { status, body } = await this.source.api("GET", `/v1/connections/${id}`);
    assert.equal(status, 200, JSON.stringify(body));
    return body;
  }

  /** Waits for a status that passes a test, and gives it. */
  // deno-lint-ignore no-explicit-any
  waitForStatus(test: (status: any) => unknown): Promise<any> {
    let last: unknown;
    return waitFor(async () => test(last = await this.status()) && last, String(test)).catch((error) => {
      throw new Error(
        `${error.message}\n${JSON.stringify(last)}\n${this.source.process.stderr.slice(-2000)}`,
      );
    });
  }

  /** Runs shell commands in `data`. */
  sh(script: string): Promise<string> {
    return mustRun(["bash", "-euc", `cd "$0"; ${script}`, this.data]);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#owned.disposeAsync();
  }
}

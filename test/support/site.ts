import assert from "node:assert/strict";
import { TempFolder } from "./temp_folder.ts";
import { type ServerOptions, TestServer } from "./test_server.ts";
import { assertTreesEqual } from "./trees.ts";
import { waitFor } from "./wait_for.ts";

/** One connection between two servers of a {@link Site}. */
export class Link {
  id = 0;

  constructor(
    readonly source: TestServer,
    readonly target: TestServer,
    readonly repset: string,
    readonly from: string,
    readonly to: string,
  ) {}

  /** The script's start: logged in at the target, whose address is `$target`, with the connection as `$id`. */
  async #script(body: string): Promise<string> {
    return `${await this.target.login()} SOURCE localhost; $target = "${this.target.address}"; ` +
      `$id = ${this.id}; ${body}`;
  }

  /** Runs a script on the source that must succeed, and returns its output. It has `$target` and `$id`. */
  async dtcl(body: string): Promise<string> {
    return (await this.source.dtcl(await this.#script(body))).stdout;
  }

  /** Runs such a script that must fail, and returns its errors. */
  async refused(body: string): Promise<string> {
    const { code, stderr } = await this.source.sm(["dtcl", "-c", await this.#script(body)]);
    assert.equal(code, 1, stderr);
    return stderr;
  }

  /** Makes the set and connects it, without waiting for the mirror. */
  async connect(options = ""): Promise<this> {
    await this.dtcl(
      `REPSET CREATE ${this.repset}; REPSET RULE ADD "${this.from}"; REPSET SAVE; ` +
        `CONNECT ${this.repset} TO $target MAP "${this.from}" TO "${this.to}" ${options}`,
    );
    const { body } = await this.source.api("GET", "/v1/connections");
    this.id = Math.max(...body.map(({ id }: { id: number }) => id));
    return this;
  }

  async status(): Promise<ReturnType<typeof JSON.parse>> {
    return (await this.source.api("GET", `/v1/connections/${this.id}`)).body;
  }

  /** Waits until the source reports this state. */
  async reaches(state: string): Promise<void> {
    await waitFor(async () => (await this.status()).state === state, `the state ${state}`);
  }

  /** Runs a script, waits until all is applied, and has rsync compare the trees. */
  async settle(body = ""): Promise<void> {
    await this.dtcl(`${body}\nWAITONSYNC $id TIMEOUT 40`);
    await assertTreesEqual(this.from, this.to);
  }
}

/** Some servers and a folder for their data. `await using` removes it all. */
export class Site implements AsyncDisposable {
  readonly #owned = new AsyncDisposableStack();
  readonly folder: TempFolder = this.#owned.use(new TempFolder());
  readonly servers: TestServer[] = [];

  static async start(count = 2, options: ServerOptions = {}): Promise<Site> {
    await using undo = new AsyncDisposableStack();
    const site = undo.use(new Site());
    const starts = await Promise.allSettled(Array.from({ length: count }, async () => {
      site.servers.push(site.#owned.use(await TestServer.start(options)));
    }));
    for (const start of starts) if (start.status === "rejected") throw start.reason;
    undo.move();
    return site;
  }

  /** A connection yet to be made, between two folders inside and two servers by their numbers. */
  link(from = "data", to = "replica", source = 0, target = 1): Link {
    const [a, b] = [this.servers[source], this.servers[target]];
    return new Link(a, b, `${from}_${to}`, this.folder.mkdir(from), this.folder.join(to));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#owned.disposeAsync();
  }
}

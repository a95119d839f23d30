import assert from "node:assert/strict";
import { chownSync, readdirSync } from "node:fs";
import { mustRun, ORDINARY_ID, Process, run, type TempFolder, waitFor } from "../support/mod.ts";

const VERSIONS = "/usr/lib/postgresql";
const AS_OWNER = ["setpriv", `--reuid=${ORDINARY_ID.uid}`, `--regid=${ORDINARY_ID.gid}`, "--clear-groups"];

const SUMS =
  `select (select sum(abalance) from pgbench_accounts), (select sum(tbalance) from pgbench_tellers),
  (select sum(bbalance) from pgbench_branches), coalesce(sum(delta), 0), count(*) from pgbench_history`;

/** The command line of one of PostgreSQL's programs, run as the owner of the clusters. */
export function pgCommand(program: string, ...args: string[]): string[] {
  const newest = Math.max(...readdirSync(VERSIONS).map(Number));
  return [...AS_OWNER, "env", "-C", "/", `${VERSIONS}/${newest}/bin/${program}`, ...args];
}

/** Makes a cluster with data checksums in an empty folder. */
export async function initCluster(data: string): Promise<void> {
  chownSync(data, ORDINARY_ID.uid, ORDINARY_ID.gid);
  await mustRun(pgCommand("initdb", "--no-sync", "--data-checksums", "--no-locale", "--auth=trust", data));
}

/** A running PostgreSQL, reached only through a socket in the test's folder. `await using` ends it at once. */
export class Postgres implements AsyncDisposable {
  readonly #server: Process;
  readonly #env: Record<string, string>;

  private constructor(folder: TempFolder, data: string, settings: string[]) {
    const sockets = folder.mkdir(`sockets-${crypto.randomUUID().slice(0, 8)}`);
    chownSync(sockets, ORDINARY_ID.uid, ORDINARY_ID.gid);
    this.#env = { PGHOST: sockets, PGDATABASE: "postgres", LC_ALL: "C" };
    const options = ["listen_addresses=", ...settings].flatMap((setting) => ["-c", setting]);
    this.#server = new Process(pgCommand("postgres", "-D", data, "-k", sockets, ...options), {
      env: this.#env,
    });
  }

  static async start(folder: TempFolder, data: string, settings: string[] = []): Promise<Postgres> {
    await using undo = new AsyncDisposableStack();
    const postgres = undo.use(new Postgres(folder, data, settings));
    await waitFor(
      async () => {
        assert(postgres.#server.running, `PostgreSQL did not start:\n${postgres.#server.stderr}`);
        return (await run(pgCommand("pg_isready"), { env: postgres.#env })).code === 0;
      },
      "PostgreSQL",
      120_000,
    );
    undo.move();
    return postgres;
  }

  /** Runs a client that must succeed. */
  client(program: string, ...args: string[]): Promise<string> {
    return mustRun(pgCommand(program, ...args), { env: this.#env });
  }

  /** Starts pgbench with four clients. SIGALRM makes it end with its report. */
  bench(): Process {
    return new Process(pgCommand("pgbench", "--no-vacuum", "--client=4", "--time=86400"), { env: this.#env });
  }

  /** Checks every table and index and the sums of pgbench, and returns the number of its transactions. */
  async check(): Promise<number> {
    await this.client("pg_amcheck", "--install-missing", "--heapallindexed");
    const [accounts, ...others] = (await this.client("psql", "-XAtc", SUMS)).trim().split("|").map(Number);
    const transactions = others.pop()!;
    assert.deepEqual(others, [accounts, accounts, accounts]);
    return transactions;
  }

  /** Shuts down cleanly. */
  async stop(): Promise<void> {
    this.#server.signal("SIGINT");
    assert.equal((await this.#server.wait()).code, 0, this.#server.stderr);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#server.signal("SIGQUIT");
    await this.#server.wait();
  }
}

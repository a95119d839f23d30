import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { mustRun, Random, rootTest, waitFor } from "../support/mod.ts";
import { auditLedger, createLedger, runLedger } from "./ledger.ts";
import { OrderedPair } from "./ordered_pair.ts";
import { initCluster, Postgres } from "./postgres.ts";

const CUTS = Number(Deno.env.get("SM_TEST_CUTS") ?? 3);
const JOURNAL_MODES = ["wal", "delete"];

/** Starts the databases on a copy of the replica, as after a failover. Returns their numbers of transactions. */
async function checkReplica({ folder, replica }: OrderedPair): Promise<number[]> {
  const copy = folder.join("copy");
  await mustRun(["sh", "-c", 'rm -rf "$1" && cp -a "$0" "$1"', replica, copy]);
  // It names the source's PostgreSQL, which here runs on the same machine.
  Deno.removeSync(`${copy}/pg/postmaster.pid`);
  await using postgres = await Postgres.start(folder, `${copy}/pg`, ["fsync=off"]);
  return await Promise.all([
    postgres.check(),
    ...JOURNAL_MODES.map((mode) => auditLedger(`${copy}/${mode}.db`)),
  ]);
}

rootTest(`PostgreSQL and SQLite recover on the replica after each of ${CUTS} cuts`, async (t) => {
  await using pair = await OrderedPair.start();
  const { data, folder, source, target } = pair;
  const random = new Random("cuts");
  await initCluster(folder.mkdir("data/pg"));
  for (const mode of JOURNAL_MODES) await createLedger(`${data}/${mode}.db`, mode);
  await pair.protect();
  // Small limits bring checkpoints, and the renames of used log files, into the test.
  const postgres = pair.use(
    await Postgres.start(folder, `${data}/pg`, ["max_wal_size=32MB", "min_wal_size=32MB"]),
  );
  await postgres.client("pgbench", "--initialize", "--quiet");
  const bench = pair.use(postgres.bench());
  const ledgers = JOURNAL_MODES.map((mode) => pair.use(runLedger(`${data}/${mode}.db`)));
  const signalLoad = (signal: Deno.Signal) => [bench, ...ledgers].forEach((load) => load.signal(signal));
  // The first mirror races the databases.
  await pair.connect();

  let counts = [0, 0, 0];
  for (let cut = 1; cut <= CUTS; cut++) {
    const passed = await t.step(`cut ${cut}`, async () => {
      if (cut % 2 === 0) {
        await sleep(random.below(500));
        await target.kill();
        await target.restart();
      }
      await pair.sync();
      await sleep(random.below(1000));
      await source.kill();
      await target.stop();
      signalLoad("SIGSTOP");
      const before = counts;
      counts = await checkReplica(pair);
      assert(counts.every((count, i) => count > before[i]), `Transactions went from ${before} to ${counts}`);
      signalLoad("SIGCONT");
      await Promise.all([target.restart(), source.restart()]);
    });
    if (!passed) return;
  }

  await t.step("no transaction failed, and the replica catches up without a remirror", async () => {
    await waitFor(async () => (await pair.status()).state === "replicating");
    for (const ledger of ledgers) assert(ledger.running, ledger.stderr);
    for (const ledger of ledgers) await ledger[Symbol.asyncDispose]();
    bench.signal("SIGALRM");
    const { code, stdout, stderr } = await bench.wait();
    assert(code === 0 && !/failed transactions: [1-9]/.test(stdout), stdout + stderr);
    await postgres.stop();
    await pair.assertCaughtUp();
  });
});

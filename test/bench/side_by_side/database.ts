/** What protecting and replicating costs PostgreSQL. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { initCluster, Postgres } from "../../capture/postgres.ts";
import { mustRun, Pair } from "../../support/mod.ts";
import { call, medians, procNumber, type Row, timeFirstMirror } from "./rig.ts";

const SECONDS = 20;

/** The bytes that a cluster's processes, living and ended, have passed to write(2). */
function bytesWritten(data: string): number {
  const postmaster = parseInt(readFileSync(`${data}/postmaster.pid`, "utf8"));
  const children = readFileSync(`/proc/${postmaster}/task/${postmaster}/children`, "utf8").trim().split(" ")
    .map(Number);
  return [postmaster, ...children].reduce((sum, pid) => sum + procNumber(pid, "io", "wchar"), 0);
}

async function transactionsPerSecond(postgres: Postgres): Promise<number> {
  await postgres.client("psql", "-c", "checkpoint");
  await mustRun(["sync"]);
  return Number(
    (await postgres.client("pgbench", "--client=4", "--no-vacuum", `--time=${SECONDS}`)).match(
      /tps = ([\d.]+)/,
    )![1],
  );
}

export async function pgbench(): Promise<Row[]> {
  await using pair = await Pair.start();
  const plainData = pair.folder.mkdir("plain");
  for (const data of [pair.data, plainData]) await initCluster(data);
  await pair.capture("ordered");
  await using guarded = await Postgres.start(pair.folder, pair.data, ["autovacuum=off"]);
  await using plain = await Postgres.start(pair.folder, plainData, ["autovacuum=off"]);
  for (const postgres of [guarded, plain]) {
    await postgres.client("pgbench", "--initialize", "--scale=10", "--quiet");
  }
  const [, route] = await timeFirstMirror(pair, pair.data, pair.replica);
  const before = { written: bytesWritten(pair.data), sent: (await call(pair, "GET", route)).bytesSent };
  let lagMs = 0;
  const [sm, unprotected] = await medians(async () => {
    const timer = setInterval(
      async () => lagMs = Math.max(lagMs, (await call(pair, "GET", route)).lagMs),
      2000,
    );
    const rate = await transactionsPerSecond(guarded).finally(() => clearInterval(timer));
    await call(pair, "GET", `${route}/wait/sync`);
    return rate;
  }, () => transactionsPerSecond(plain));
  const [written, status] = [bytesWritten(pair.data) - before.written, await call(pair, "GET", route)];
  const sent = status.bytesSent - before.sent;

  const transactions = await guarded.check();
  await guarded.stop();
  await call(pair, "GET", `${route}/wait/sync`);
  await call(pair, "DELETE", route);
  await using copy = await Postgres.start(pair.folder, pair.replica);
  assert.deepEqual([await copy.check(), status.mirrorsStarted], [transactions, 1]);
  const work = "pgbench, 4 clients, protected and replicating";
  return [
    {
      work,
      sm: `${sm.toFixed(0)} tps`,
      peer: `unprotected ${unprotected.toFixed(0)} tps`,
      value: sm / unprotected,
      unit: "×",
      target: 0.7,
      atLeast: true,
    },
    {
      work: "the same: the most lag seen, so the queue does not grow",
      sm: `${lagMs} ms`,
      peer: "",
      value: lagMs,
      unit: "ms",
      target: 1000,
    },
    {
      work: "the same: bytes sent",
      sm: `${(sent / 1e6).toFixed(0)} MB`,
      peer: `written ${(written / 1e6).toFixed(0)} MB`,
      value: sent / written,
      unit: "×",
      target: 1.1,
    },
  ];
}

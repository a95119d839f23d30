/**
 * Measures how closely a mirror keeps to LIMIT BANDWIDTH, by the kernel's count of the bytes that the target
 * has acknowledged on the data port. Exits 1 if a rate is more than 10% off.
 *
 * Usage: deno run -A test/bench/bandwidth.ts
 *
 * @module
 */
import { setTimeout as sleep } from "node:timers/promises";
import { mustRun, Random, waitFor } from "../support/mod.ts";
import { Site } from "../support/site.ts";

const SECONDS = 5;

async function measure(limit: number): Promise<number> {
  await using site = await Site.start();
  const link = site.link(), random = new Random("bandwidth");
  for (let n = 0; n < 2 * SECONDS; n++) site.folder.write(`data/${n}`, random.bytes(limit));
  const sample = async () => {
    const sockets = await mustRun([
      "ss",
      "-Htin",
      "state",
      "established",
      `dport = :${link.target.port + 1}`,
    ]);
    const bytes = [...sockets.matchAll(/bytes_acked:(\d+)/g)].reduce(
      (sum, [, count]) => sum + Number(count),
      0,
    );
    return { bytes, ms: performance.now() };
  };
  await link.dtcl(`LIMIT BANDWIDTH ${limit}, 1 TO $target`);
  await link.connect();
  await waitFor(async () => (await sample()).bytes > limit / 2);
  const start = await sample();
  await sleep(SECONDS * 1000);
  const end = await sample();
  return (end.bytes - start.bytes) * 1000 / (end.ms - start.ms);
}

for (const limit of [50_000, 1_000_000, 20_000_000]) {
  const rate = await measure(limit), percent = (rate / limit - 1) * 100;
  console.log(`limit ${limit} B/s: measured ${Math.round(rate)} B/s (${percent.toFixed(1)}%)`);
  if (Math.abs(percent) > 10) Deno.exitCode = 1;
}

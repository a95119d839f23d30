// How long a client goes unanswered when the source is cut off. As root, after ./install.sh build:
//   deno run --allow-all test/bench/failover_bench.ts
import { setTimeout as sleep } from "node:timers/promises";
import { columns } from "../../src/text/layout.ts";
import { move, SERVICE, Site } from "../failover/lab/site.ts";
import { Random, waitFor } from "../support/mod.ts";

const TIMEOUT_S = 5;
const ALLOWED_S = TIMEOUT_S + 2;
const RUNS = 5;
const random = new Random("failover");

/** Seconds from the cut to the first answer from the replica, for IPv4 and for IPv6. */
async function measure(withWitness: boolean): Promise<number[]> {
  await using site = await Site.start();
  await site.connect();
  const witness = withWitness
    ? `MONITOR WITNESS ADD "${(await site.startWitness()).url}" LEASE ${TIMEOUT_S};`
    : "";
  const addresses = [SERVICE.v4, SERVICE.v6];
  await site.watch(
    `${addresses.map((each) => move(each, TIMEOUT_S)).join(" ")} ${witness} MONITOR OPTION NOINTERVENTION`,
  );
  await site.until((status) => status.addresses.every(({ leased }) => leased === withWitness));
  await site.serve();
  const clients = addresses.map((address) => site.poll(address));
  const answeredBy = (name: string): Promise<number[]> =>
    Promise.all(
      clients.map(async (client) =>
        Number((await waitFor(() => client.stdout.match(`(\\d+) ${name} first`)))[1])
      ),
    );
  await answeredBy("alpha");
  // The cut falls anywhere between two probes.
  await sleep(random.below(1000));
  const cutAt = Date.now();
  await site.lab.cut(site.lab.alpha);
  return (await answeredBy("beta")).map((at) => (at - cutAt) / 1000);
}

const rows: string[][] = [];
for (const withWitness of [false, true]) {
  const runs: number[][] = [];
  while (runs.length < RUNS) runs.push(await measure(withWitness));
  for (const [index, family] of ["IPv4", "IPv6"].entries()) {
    const times = runs.map((run) => run[index]).sort((a, b) => a - b);
    if (times[RUNS - 1] > ALLOWED_S) Deno.exitCode = 1;
    const shown = [times[RUNS >> 1], times[RUNS - 1], ALLOWED_S].map((seconds) => `${seconds.toFixed(2)} s`);
    rows.push([withWitness ? "yes" : "no", family, ...shown]);
  }
}
console.log(columns([["Witness", "Family", "Median", "Worst", "Allowed"], ...rows]).join("\n"));

/**
 * Runs the built `sm` and its peers in turn on the same seeded data, checks each result, and prints the table of
 * docs/performance.md. It needs root, about 25 GB under TMPDIR, and an idle machine.
 *
 * Usage: deno task bench [WORKLOAD…]
 *
 * @module
 */
import { largeFile, longRoundTrip, smallFiles } from "./bulk.ts";
import { pgbench } from "./database.ts";
import { writeDelay } from "./delay.ts";
import { millionFiles, startUp } from "./footprint.ts";
import type { Row } from "./rig.ts";

const WORKLOADS: Record<string, () => Promise<Row[]>> = {
  small: smallFiles,
  large: largeFile,
  delay: writeDelay,
  pgbench,
  "round-trip": longRoundTrip,
  start: startUp,
  million: millionFiles,
};

function show({ work, sm, peer, value, unit, target, atLeast }: Row): string {
  const met = atLeast ? value >= target : value <= target;
  const ratio = unit === "×" ? `${value.toFixed(2)} ×` : "";
  return `| ${work} | ${sm} | ${peer} | ${ratio} | ${atLeast ? "≥" : "≤"} ${target} ${unit} | ${
    met ? "met" : "**missed**"
  } |`;
}

const unknown = Deno.args.find((name) => !(name in WORKLOADS));
if (unknown) {
  console.error(`There is no workload "${unknown}". Choose from ${Object.keys(WORKLOADS).join(", ")}.`);
  Deno.exit(2);
}
console.log("| work | sm | peer | ratio | target | |\n| --- | --- | --- | --- | --- | --- |");
for (const name of Deno.args.length ? Deno.args : Object.keys(WORKLOADS)) {
  for (const row of await WORKLOADS[name]()) console.log(show(row));
}
